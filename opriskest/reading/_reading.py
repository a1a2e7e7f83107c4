"""What the stages of reading share."""

import numpy as np

from opriskest._findings import Finding
from opriskest._typing import Array, Floats, Ints
from opriskest.losses import Window
from opriskest.reading._amounts import Amounts
from opriskest.reading._columns import Columns
from opriskest.reading._dates import Dates
from opriskest.reading._entries import Entries
from opriskest.reading._options import Options
from opriskest.reading._screen import Screen
from opriskest.reading._table import Table


class Reading:
    """One pass over a table. Every array runs along all rows under the header, kept or not."""

    # Stages set these, in this order.
    amounts: Amounts
    # Each row's place in `labels`; -1 for a row that was out before the cells were formed.
    codes: Ints
    labels: list[str]
    # What turns a row's figure into money: its exchange rate, or NaN if it is not converted.
    rates: Floats
    # The amounts in one currency, with losses positive.
    values: Floats

    def __init__(self, table: Table, columns: Columns, options: Options) -> None:
        self.table, self.columns, self.options = table, columns, options
        self.body = table.read(columns.places, columns.amount)
        self.screen = Screen(self.body.rows, options.skip_unreadable)
        self.findings: list[Finding] = [*table.findings, *columns.findings]
        # One for all rows, or each row's own once a stage has settled them.
        self.threshold: float | Floats = (
            options.threshold if isinstance(options.threshold, float) else 0.0
        )
        self.ledger = Entries(np.zeros_like(self.screen.live))
        self.dates: Dates | None = None
        self.window: Window | None = None
        self.currency: str | None = None
        # The texts under the table, which may state its unit.
        self.footnotes: list[str] = []

    def fields(self, role: str) -> list[Array]:
        """Return the columns that have a role, such as "cell", as they were written."""
        return [self.body.columns[place] for place in self.columns.roles.get(role, [])]

    def name(self, role: str) -> str:
        """Return the name of the first column that has a role."""
        return self.table.names[self.columns.roles[role][0]]
