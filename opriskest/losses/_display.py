"""A headline, a table and notes, as text and as HTML."""

from collections.abc import Sequence
from html import escape

import pandas as pd


def as_text(headline: str, table: pd.DataFrame, notes: Sequence[str]) -> str:
    body = table.to_string(float_format=_amount, index_names=False)
    return "\n".join([headline, body, *(f"- {note}" for note in notes)])


def as_html(headline: str, table: pd.DataFrame, notes: Sequence[str]) -> str:
    body = table.to_html(float_format=_amount, index_names=False, border=0, escape=True)
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    # The classes stop a notebook from typesetting a label such as $5m-$10m as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{escape(headline)}</strong></p>{body}<ul>{items}</ul></div>"
    )


def _amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
