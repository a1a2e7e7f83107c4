"""Which columns hold the amount, the date and the cell."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from opriskest._errors import DataError
from opriskest._findings import Finding
from opriskest._words import listing, option, quote
from opriskest.reading import _headers as vocabulary
from opriskest.reading._amounts import is_scaled
from opriskest.reading._currency import CODES
from opriskest.reading._date_shapes import MONTHS, date_shape
from opriskest.reading._fields import Uncalculated, as_text, is_missing, shape_of
from opriskest.reading._header_rows import JOINER
from opriskest.reading._headers import is_counter, key, kind_of, words
from opriskest.reading._labels import tidy
from opriskest.reading._options import Options
from opriskest.reading._remarks import HOW_READ
from opriskest.reading._table import Table

# A column with more different labels than this in the sample is not suggested as the cell.
_MOST_SUGGESTED_LABELS = 100
# A year with or without its month and day, or a serial day from 1954 to 2064.
_NUMERIC_DATE = re.compile(r"(19|20)\d\d(\d\d){0,2}|[2-5]\d{4}([.,]\d+)?")
_MOSTLY = 0.9


@dataclass
class Columns:
    """Places among the table's columns."""

    # By the option that names them; "amount", "date", "cell" and "currency" are always there.
    roles: dict[str, list[int]]
    findings: list[Finding]

    @property
    def amount(self) -> int:
        return self.roles["amount"][0]

    @property
    def places(self) -> list[int]:
        return sorted({place for places in self.roles.values() for place in places})


def choose_columns(table: Table, options: Options) -> Columns:
    """Find the named columns, and detect the others where that leaves no doubt."""
    roles = {
        role: [_find(table.names, name, role) for name in names]
        for role, names in options.named().items()
    }
    amount, (amounts, dates, cells) = options.amount, (roles[r] for r in ("amount", "date", "cell"))
    if len(amounts) > 1 or amount is False:
        raise DataError(f"amount must name one column, got {amount!r}")
    if len(dates) > 3:
        raise DataError("date must name one column, or those of the year, month and day")
    if set(amounts) & {*dates, *cells}:
        raise DataError(
            f"the column {quote(amount)} cannot be the amount and also the date or cell"
        )
    for role in ("recovery", "threshold", "censored", "event"):
        if set(amounts) & set(roles[role]):
            raise DataError(
                f"the column {quote(amount)} cannot be the amount and also {option(role)}"
            )
    # A column that only filters the rows may still be their date or cell.
    detect = _Detector(table, {n for role in roles.keys() - {"where"} for n in roles[role]})
    if options.cell is None:
        roles["cell"] = detect.cell()
    if not amounts:
        roles["amount"] = detect.amount()
    if options.date is None:
        roles["date"] = detect.date()
    if detect.undecided:
        raise DataError(". Also, ".join(detect.undecided))
    if options.cell is None and not roles["cell"]:
        detect.suggest_cells()
    roles["currency"] = detect.currency(roles["amount"][0])
    return Columns(roles, list(map(HOW_READ, detect.notes)))


def _find(names: list[str], wanted: str, role: str) -> int:
    found = [n for n, name in enumerate(names) if name == tidy(wanted)]
    found = found or [n for n, name in enumerate(names) if key(name) == key(wanted)]
    found = found or [n for n, name in enumerate(names) if key(wanted) == _lower_key(name)]
    found = found or [n for n in range(len(names)) if key(wanted) == f"column{n + 1}"]
    if not found:
        raise DataError(
            f"there is no column {quote(wanted)} for {option(role)}; "
            f"the columns are {listing(names, 30)}"
        )
    if len(found) > 1:
        raise DataError(
            f"{len(found)} columns are called {quote(wanted)}; rename all but one, or name one by "
            f"its position with {option(role)}: {listing([f'column {n + 1}' for n in found])}"
        )
    return found[0]


def _lower_key(name: str) -> str:
    """Return the key of a name's part in the lower of two header rows."""
    return key(name.rpartition(JOINER)[2])


def usual_kind(sample: Sequence[object]) -> str:
    kinds = Counter(filter(None, map(kind_of, sample)))
    return max(("number", "date", "text"), key=kinds.__getitem__) if kinds else ""


class _Detector:
    def __init__(self, table: Table, taken: set[int]) -> None:
        self.table = table
        self.notes: list[str] = []
        # The roles that several columns could have; one error names them all, to save a run.
        self.undecided: list[str] = []
        self.free = [n for n in range(len(table.names)) if n not in taken]
        self.kinds = [usual_kind(sample) for sample in table.sample]
        self.words = [words(name) for name in table.names]
        self.keys = [key(name) for name in table.names]

    def cell(self) -> list[int]:
        found = [n for n in self.free if _lower_key(self.table.names[n]) in vocabulary.CELL]
        return self._take(found, "cell")

    def amount(self) -> list[int]:
        possible = [n for n in self.free if self._is_money(n) and not self._is_label(n)]
        possible = [n for n in possible if not self._is_index(n)] or possible
        named = [n for n in possible if self.words[n] & vocabulary.AMOUNT]
        rivals = [n for n in possible if n in named or self.words[n] & vocabulary.MONEY]
        exact = [n for n in self.free if self.keys[n] == "amount"]
        unnamed = [n for n in possible if not self.words[n] & vocabulary.PERIOD]
        # "Severity" on a scale of 1 to 5 is no better a guess than any other column.
        if all(map(self._is_rating, named)):
            rivals = sorted({*rivals, *unnamed})
        found = exact or (rivals if named else unnamed)
        if not found:
            hint = f", or its separator with {option('separator')}" if len(self.keys) == 1 else ""
            raise DataError(
                f"no column of amounts was found among {listing(self.table.names, 30)}; "
                f"name it with {option('amount')}{hint}"
            )
        return self._take(found, "amount", possible)

    def date(self) -> list[int]:
        def called(names: frozenset[str], kinds: tuple[str, ...]) -> list[int]:
            return [n for n in self.free if self.words[n] & names and self.kinds[n] in kinds]

        spelt = [n for n in self.free if self.kinds[n] == "date"]
        full = sorted({*spelt, *called(vocabulary.DATE, ("number",))})
        years = called(vocabulary.YEAR, ("number",))
        exact = [n for n in self.free if self.keys[n] == "date" and self.kinds[n]]
        # A column that is called a date but does not look like one is reported, not passed over.
        found = exact or full or years or called(frozenset(["date"]), ("text",))
        found = found or [n for n in called(vocabulary.YEAR, ("text",)) if len(self.words[n]) == 1]
        found = found or [n for n in self.free if self.kinds[n] == "text" and self._is_period(n)]
        for unit in ("month", "quarter"):
            parts = [n for n in self.free if self.keys[n] == unit and self.kinds[n]]
            if parts and len(found) == 1 and found == years and not self._is_period(parts[0]):
                self.notes.append(
                    f"The losses are dated by year; to date them by {unit}, name both "
                    f"{self._names([*found, *parts])} with {option('date')}."
                )
        if not found:
            self.notes.append(f"No column of dates was found; name one with {option('date')}.")
        return self._take(found, "date", [*full, *years])

    def currency(self, amount: int) -> list[int]:
        """Return the column that states the amount's currency, unless its own name does."""
        stated = {word.upper() for word in self.words[amount]} & CODES
        found = [n for n in range(len(self.keys)) if n != amount and self._is_currency(n)]
        found.sort(key=lambda n: (-len(self.words[n] & self.words[amount]), len(self.words[n])))
        return [] if stated else found[:1]

    def suggest_cells(self) -> None:
        def repeats(sample: Sequence[object]) -> bool:
            labels = len(set(map(as_text, sample)))
            return 1 < labels <= _MOST_SUGGESTED_LABELS

        texts = [n for n in self.free if self.kinds[n] == "text" and repeats(self.table.sample[n])]
        if texts:
            self.notes.append(
                f"All losses are in one cell; to split them by {self._names(texts)}, "
                f"pass {option('cell')}."
            )

    def _is_label(self, n: int) -> bool:
        """Say whether a numeric column identifies or dates its row, as "Loss year" does."""
        said = words(re.sub(r"\(.*?\)", "", self.table.names[n]))
        if "amount" in said:
            return False
        if said & vocabulary.IDENTIFIER:
            return True
        if not said & (vocabulary.DATE | vocabulary.YEAR):
            return False
        dated = [_NUMERIC_DATE.fullmatch(text) is not None for text in self._texts(n)]
        return not said & vocabulary.AMOUNT or sum(dated) > _MOSTLY * len(dated)

    def _is_period(self, n: int) -> bool:
        """Say whether a column holds periods such as 2019Q3."""
        kinds = [date_shape(shape_of(text)).kind in MONTHS for text in self._texts(n)]
        return sum(kinds) > _MOSTLY * len(kinds)

    def _is_index(self, n: int) -> bool:
        """Say whether a column numbers the rows, as the first one of R or pandas does."""
        texts = self._texts(n)
        if self.table.names[n] == "column 1" and self.table.settled.get("header_row"):
            return len(set(texts)) == len(texts) and all(map(str.isdigit, texts))
        return not self.words[n] & vocabulary.AMOUNT and len(texts) > 4 and is_counter(texts)

    def _is_rating(self, n: int) -> bool:
        return all(re.fullmatch(r"\d|10", text) for text in self._texts(n))

    def _texts(self, n: int) -> list[str]:
        return [text for text in map(as_text, self.table.sample[n]) if not is_missing(text)]

    def _is_currency(self, n: int) -> bool:
        if self.words[n] & vocabulary.CURRENCY:
            return self.kinds[n] in ("text", "")
        return self.kinds[n] == "text" and set(self._texts(n)) <= CODES

    def _is_money(self, n: int) -> bool:
        """Count a column called the amount even if its figures, such as 12k, cannot be read."""
        if self.kinds[n] != "text":
            return self.kinds[n] == "number" or (not self.kinds[n] and "amount" in self.words[n])
        texts = self._texts(n)
        if any(isinstance(field, Uncalculated) for field in self.table.sample[n]):
            return bool(self.words[n] & (vocabulary.AMOUNT | vocabulary.MONEY))
        if self.words[n] & vocabulary.AMOUNT and 2 * sum(map(is_scaled, texts)) >= len(texts):
            return True
        called = "amount" in self.words[n] or self.keys[n] in vocabulary.AMOUNT
        figures = [any(map(str.isdigit, as_text(field)[:4])) for field in self.table.sample[n]]
        return called and sum(figures) >= len(figures) / 2

    def _take(self, found: list[int], role: str, possible: Sequence[int] = ()) -> list[int]:
        if len(found) > 1:
            self.undecided.append(
                f"{len(found)} columns could be the {role}: {self._names(found)}; "
                f"name one with {option(role)}"
            )
        for n in found:
            self.free.remove(n)
            others = [other for other in possible if other != n]
            if others or self.keys[n] != role:
                rest = f", not from {self._names(others)}" if others else ""
                self.notes.append(f"The {role} was taken from {self._names(found)}{rest}.")
        return found

    def _names(self, places: Sequence[int]) -> str:
        def shown(n: int) -> str:
            name, reference = self.table.names[n], self.table.reference(n)
            return (
                quote(name) if name == reference else f"{quote(reference)} (headed {quote(name)})"
            )

        return listing(list(map(shown, places)), quoted=False)
