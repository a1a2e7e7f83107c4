"""What a spreadsheet's number format shows (ECMA-376, part 1, sections 18.8.30 and 18.8.31)."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from opriskest.reading._currency import local_code, mark_in

# The formats that a file need not define. Their dollar is whatever the user's system shows.
_BUILT_IN = {
    **dict.fromkeys((5, 6, 7, 8, 42, 44), "$0"),
    **dict.fromkeys((*range(14, 23), *range(27, 37), 45, 47, *range(50, 59)), "d"),
    46: "[h]",
}
# Quoted text, an escape, padding or a fill, a bracket, and a character that stands for itself.
_TOKEN = re.compile(r'"([^"]*)"?|[\\!](.)|[_*].|\[([^\]]*)\]|(general|e[+-]|.)', re.I | re.S)
_DIGITS = ("0", "#", "?", "@", "general", "e+", "e-")
# Windows' numbers for the regions whose currency has a sign that others share.
_REGIONS = {
    0x0404: "TW", 0x0406: "DK", 0x0409: "US", 0x040F: "IS", 0x0411: "JP", 0x0414: "NO",
    0x041D: "SE", 0x0804: "CN", 0x080A: "MX", 0x0814: "NO", 0x0C04: "HK", 0x0C09: "AU",
    0x0C0C: "CA", 0x1004: "SG", 0x1009: "CA", 0x1409: "NZ", 0x240A: "CO", 0x2C0A: "AR",
    0x340A: "CL", 0x3C09: "HK", 0x4809: "SG",
}  # fmt: skip


class Shown(NamedTuple):
    """How a format shows a number."""

    kind: Literal["number", "date", "duration"] = "number"
    currency: str = ""


def shown_by(number: int, defined: dict[int, str]) -> Shown:
    """Return what the format with this number shows, given those that the file defines."""
    return shown(defined.get(number) or _BUILT_IN.get(number, ""))


@lru_cache(maxsize=1024)
def shown(number_format: str) -> Shown:
    """Read the first section of a format, which is that of positive numbers."""
    text, codes, currency = "", "", ""
    for quoted, escaped, bracket, bare in _TOKEN.findall(number_format):
        if bare == ";":
            break
        if bracket.startswith("$"):
            currency = currency or _tagged(bracket[1:])
        elif re.fullmatch("h+|m+|s+", bracket, re.I):
            return Shown("duration")
        codes += "0" if bare.lower() in _DIGITS else bare.lower()
        text += "0" if bare.lower() in _DIGITS else quoted or escaped or bare
    # Only a second has decimals; beside other digits, a letter belongs to a unit.
    if re.search("[dmyhs]", codes) and "0" not in re.sub(r"s[.,]0+", "", codes):
        return Shown("date")
    return Shown("number", currency or mark_in(text))


def _tagged(tag: str) -> str:
    """Return the currency of ``€-407`` or ``$-en-CA``; ``-409`` names only a language."""
    sign, _, locale = tag.partition("-")
    region = locale.rpartition("-")[2]
    if re.fullmatch("[0-9a-f]+", locale, re.I):
        region = _REGIONS.get(int(locale, 16) & 0xFFFF, "")
    return local_code(sign.strip(), region)
