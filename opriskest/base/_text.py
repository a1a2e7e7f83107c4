"""Numbers as readable text, and users' text made inert in spreadsheets."""

import math
import numbers
import re

_PLAIN_NUMBER = re.compile(r"[+-]?([\d,.]+(e[+-]?\d+)?%?|inf)")


def show(value: object, digits: int = 5) -> str:
    """Return a value as table text; a large amount is shown whole unless ``digits`` is lowered."""
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return str(value)
    if isinstance(value, numbers.Integral):
        return f"{value:,}"
    real = float(value)
    if math.isnan(real):
        return "n/a"
    if digits < 5:
        real = float(f"{real:.{digits}g}")
    return f"{real:,.0f}" if 999.95 <= abs(real) < 1e15 else f"{real:.{digits}g}"


def percent(level: float) -> str:
    """Return a level such as 0.999 as "99.9%"."""
    return f"{100 * level:.12g}%"


def spreadsheet_text(text: str) -> str:
    """Return CSV text that a spreadsheet will not run as a formula."""
    formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _PLAIN_NUMBER.fullmatch(text)
    return "'" + text if formula else text
