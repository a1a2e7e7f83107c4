"""Signs that the amounts and the threshold are in different units."""

import re
from collections.abc import Sequence

from opriskest._findings import Cause, Finding
from opriskest._words import quote
from opriskest.reading._currency import CODES, MARK

_STATED_UNIT = Cause("stated-unit", "note", "A heading speaks of thousands or millions")
_MONEY = "(?:{}|[$€£¥])".format("|".join(sorted(CODES)))
_WORD = r"(?:thousands?|millions?|billions?|tsd|mio|mrd|mln|mn|bn|['\u2019]000s?|000s)"
_SCALE = rf"(?:{_WORD}\.?|k|mm?|t|000)"
# "mars" is a month, not millions of pesos.
_STATED = re.compile(
    rf"(?<![a-z\d])(?!mars)(?:{_WORD}|[kmt] ?{_MONEY}|{_MONEY}[ _]?{_SCALE})(?![a-z\d])"
    rf"|[(\[]{_SCALE}[)\]]",
    re.IGNORECASE,
)
_UNIT_ALONE = re.compile(
    rf"[\[(]?(?:in )?(?:{_SCALE}? ?(?:of )?{MARK} ?{_SCALE}?|{_WORD})[\])]?", re.IGNORECASE
)


def is_unit(text: str) -> bool:
    """Say whether ``text`` is only a unit, such as "EUR" or "in USD '000"."""
    return _UNIT_ALONE.fullmatch(text) is not None


def stated_scale(texts: Sequence[str]) -> list[Finding]:
    """Return a finding if a heading or a remark speaks of thousands or millions."""
    found = [text for text in texts if _STATED.search(text)]
    return [
        _STATED_UNIT(
            f"The text {quote(text)} may state a unit; the amounts were not rescaled, so the "
            "threshold and all results are in the unit of the figures as written."
        )
        for text in found[:1]
    ]
