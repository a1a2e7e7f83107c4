"""Notes and summary figures under a table."""

import re
from collections.abc import Sequence

import numpy as np

from opriskest._typing import Bools
from opriskest.reading._amounts import is_figure
from opriskest.reading._fields import as_text
from opriskest.reading._headers import holds_values, kind_of
from opriskest.reading._table import Body
from opriskest.reading._totals import is_bare_total

_MOST_ROWS = 50
_STATISTIC = re.compile(
    r"(?:max(?:imum)?|min(?:imum)?|median|(?:largest|smallest) loss|st(?:andar)?d?\.? ?dev\w*\.?"
    r"|(?:(?:row|record|event|loss) )?count|(?:number|no\.?) of \w+|anzahl|rows|records):?",
    re.IGNORECASE,
)


def find_footer(body: Body, amount: int, date: Sequence[int]) -> tuple[Bools, Bools]:
    """Return the notes and the statistics, such as a count, that follow the last loss.

    A note has no figure and no date. So that a last loss with an unreadable amount is not taken
    for one, it must also follow a blank row or a summary, or be a phrase in a table with dates.
    """
    size = body.rows.size
    statistics, worded, apart = np.zeros((3, size), dtype=bool)
    for place in range(size - 1, max(size - 1 - _MOST_ROWS, 0), -1):
        lead, field = as_text(body.leads[place]), body.columns[amount][place]
        if kind_of(lead) != "text" or holds_values([body.columns[n][place] for n in date]):
            break
        if is_bare_total(lead):
            apart[place] = True
        elif _STATISTIC.fullmatch(lead) and kind_of(field) == "number":
            if (body.leads == body.leads[place]).sum() > 1:
                # A label that recurs names a cell.
                break
            statistics[place] = apart[place] = True
        elif holds_values([field]) or is_figure(as_text(field)):
            break
        else:
            worded[place] = True
            phrase = bool(date) and len(lead.split()) > 1 and not _has_other_date(body, date, place)
            apart[place] = phrase or body.rows[place] > body.rows[place - 1] + 1
    return worded & np.logical_or.accumulate(apart), statistics


def _has_other_date(body: Body, date: Sequence[int], place: int) -> bool:
    """Say whether the date field could be one in a spelling of the user's own, as "Q1 2020" is."""
    return re.match(r"\w{0,3} ?\d", as_text(body.columns[date[0]][place])) is not None
