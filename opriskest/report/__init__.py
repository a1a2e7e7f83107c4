"""HTML reports and exported tables."""

from opriskest.report._json import (
    capital_content as capital_content,
    comparison_content as comparison_content,
    write_json as write_json,
)
from opriskest.report._screen import (
    capital_screen as capital_screen,
    comparison_screen as comparison_screen,
    data_screen as data_screen,
)
from opriskest.report._stated import (
    bridge_content as bridge_content,
    challenge_content as challenge_content,
    challenge_screen as challenge_screen,
)
from opriskest.report._stress import (
    reverse_screen as reverse_screen,
    stress_content as stress_content,
    stress_screen as stress_screen,
)
from opriskest.report._write import (
    write_bridge as write_bridge,
    write_challenge as write_challenge,
    write_comparison_report,
    write_comparison_tables,
    write_report,
    write_review as write_review,
    write_tables,
)

__all__ = ["write_comparison_report", "write_comparison_tables", "write_report", "write_tables"]
