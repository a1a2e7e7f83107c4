"""The spellings of a date, recognised by shape (every digit written as 9)."""

import re
import unicodedata
from typing import NamedTuple

# English, German, French, Spanish, Italian, Dutch, Portuguese and Scandinavian, unaccented.
_MONTHS = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz mrz maerz mars marzo maart mrt marco marts",
    "april avril abril aprile",
    "may mai mayo maggio mei maio maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro desember",
)
_LONGEST = 80
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_TIME = (
    r"(?:(?:[t:]|,? +(?:at )?)99?[:.h]99(?:[:.]99(?:[.,]9+)?)?(?: ?[ap]\.?m\.?)?"
    r" ?(?:z|[a-z]{2,4})? ?(?:[+-]99?(?::?99)?)?(?: ?\[?[a-z]+/[a-z_/-]+\]?)?)?"
)
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_ORDINAL = r"(?P<second>99?)(?:st|nd|rd|th|er|\.)?"
_GAP = r"(?:[-/ ]|, ?| de | of )?"
_YEAR = r"(?P<year>9999|99)"
_LONG_YEAR = r"(?:fy ?)?['\u2019]?(?P<year>9999|99)"
_PART = r"(?P<first>9)"


def _part_of_year(word: str) -> tuple[str, ...]:
    """Return the forms of 2019Q3, Q3 2019, 3Q19 and "3rd quarter 2019"."""
    parts = (rf"{word}\.? ?{_PART}", rf"{_PART}(?:st|nd|rd|th|er|e|\.)? ?{word}")
    return (
        *(rf"{_LONG_YEAR}[-/ ._:]{{0,3}}{part}" for part in parts),
        *(rf"{part}(?:[-/ ._,]{{1,3}}| of )?{_LONG_YEAR}" for part in parts),
    )


_FORMS = {
    # In these the month is `first` or a name, and the day is `second`.
    "day": (
        r"(?P<year>9999)(?P<s>[-/. ]|\. )(?P<first>99?)(?P=s)(?P<second>99?)\.?",
        r"(?P<year>9999)[年년] ?(?P<first>99?)[月월] ?(?P<second>99?)[日일]",
        r"(?P<year>9999)(?P<first>99)(?P<second>99)(?:t999999z?)?",
        rf"{_ORDINAL}{_GAP}{_NAME}{_GAP}{_YEAR}",
        rf"{_NAME}{_GAP}{_ORDINAL}(?:[-/ ]|, ?){_YEAR}",
        rf"(?P<year>9999){_GAP}{_NAME}{_GAP}{_ORDINAL}",
        rf"{_NAME} +{_ORDINAL} 99:99:99 (?:[a-z]{{2,4}} )?(?P<year>9999)",
    ),
    "either": (rf"(?P<first>99?)(?P<s>[-/. ]|\. )(?P<second>99?)(?P=s){_YEAR}",),
    "month": (
        r"(?P<year>9999)[-/m年](?P<first>99?)月?",
        r"(?P<first>99?)[-/.](?P<year>9999)",
        rf"{_NAME}{_GAP}(?P<year>9999)",
        rf"{_NAME}-(?P<year>99)",
        rf"(?P<year>9999){_GAP}{_NAME}",
    ),
    # In these the number of the quarter or half year is `first`.
    "quarter": _part_of_year("(?:q|qtr|quarter|quartal|t|trim|trimestre|k|kv)"),
    "half": _part_of_year("(?:h|hy|hj|half|halbjahr|s|sem|semester|semestre)"),
    # The year to which a fiscal year runs is `second`. 2019/20 is a "month" until all are seen.
    "years": (r"(?:fy ?)?(?P<year>9999) ?[-/\u2013] ?(?P<second>9999|99)",),
}
_PATTERNS = [
    (
        kind,
        re.compile(
            rf"'?{_WEEKDAY}{form}{_TIME if kind in ('day', 'either') else ''}", re.IGNORECASE
        ),
    )
    for kind, forms in _FORMS.items()
    for form in forms
]
# A year, 202003, or a serial day with or without the time as its fraction.
_NUMBER = re.compile(r"9{4,8}(?:[.,]9+)?")

# The months that each kind of date stands for.
MONTHS = {"month": 1, "quarter": 3, "half": 6, "years": 12}

Span = tuple[int, int]


class DateShape(NamedTuple):
    """Where a shape keeps its parts.

    ``kind`` is "day", "either" (day and month in either order), "month", "quarter", "half",
    "years" (as in 2019/2020), "number" or "" (no date).
    """

    kind: str = ""
    year: Span = (0, 0)
    first: Span = (0, 0)
    second: Span = (0, 0)
    named_month: int = 0


def date_shape(shape: str) -> DateShape:
    core = re.sub(r"\s", " ", shape.strip())
    if len(core) > _LONGEST or "99" not in core:
        return DateShape()
    padding = len(shape) - len(shape.lstrip())
    if core != "9" * 8 and _NUMBER.fullmatch(core):
        return DateShape("number", (padding, padding + len(core)))
    for kind, pattern in _PATTERNS:
        if match := pattern.fullmatch(core):
            parts = match.groupdict()
            month = _month(parts["name"]) if "name" in parts else 0
            if "name" in parts and not month:
                continue
            year, first, second = (
                (match.start(key) + padding, match.end(key) + padding) if key in parts else (0, 0)
                for key in ("year", "first", "second")
            )
            return DateShape(kind, year, first, second, month)
    return DateShape()


def _month(name: str) -> int:
    """Return the one month that ``name`` is or begins, or 0."""
    plain = unicodedata.normalize("NFKD", name.lower()).encode("ascii", "ignore").decode()
    months = [n for n, names in enumerate(_MONTHS, 1) if f" {plain}" in f" {names}"]
    return months[0] if len(months) == 1 and len(plain) >= 3 else 0
