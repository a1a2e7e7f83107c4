"""Write the manual's table of findings from the causes that the code declares."""

from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

import opriskest
from opriskest._findings import LEVELS, causes

PAGE = Path(__file__).parents[1] / "docs" / "findings.md"
_MARK = "<!-- `make findings` writes the rest of this page. -->\n"
_HEADINGS = {"high": "High", "medium": "Medium", "note": "Notes"}


def page() -> str:
    """Return the page: its own opening, then a table for each usual level."""
    for module in iter_modules(opriskest.__path__):
        if module.ispkg:
            import_module(f"opriskest.{module.name}")
    lines = [PAGE.read_text("utf-8").partition(_MARK)[0] + _MARK.rstrip()]
    for level in LEVELS:
        lines += ["", f"## {_HEADINGS[level]}", "", "| Code | What it means | What to do |"]
        lines.append("|---|---|---|")
        for cause in causes():
            if cause.level == level:
                cells = f"`{cause.code}`", f"{cause.title}.", cause.advice or "Nothing."
                lines.append("| " + " | ".join(text.replace("|", r"\|") for text in cells) + " |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
