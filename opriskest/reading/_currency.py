"""Currency marks, and what to do when a column holds several."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from opriskest._errors import DataError
from opriskest._findings import Cause, Finding
from opriskest._typing import Array, Bools, Floats
from opriskest._words import count, listing, option
from opriskest.reading._fields import distinct_texts, is_missing
from opriskest.reading._remarks import HOW_READ

# A list, because any three letters would also take MIO or "est" for a currency.
CODES = frozenset(
    re.findall(
        r"\w+",
        "AED ARS AUD BDT BGN BHD BRL CAD CHF CLP CNY COP CZK DEM DKK EGP EUR GBP GHS HKD HRK HUF "
        "IDR ILS INR ISK ITL JOD JPY KES KRW KWD KZT LKR LTL LVL MAD MXN MYR NGN NOK NZD OMR PEN "
        "PHP PKR PLN QAR RON RSD RUB SAR SEK SGD THB TND TRY TWD UAH USD UYU VND ZAR",
    )
)
_SIGNS = {
    "€": "EUR", "EURO": "EUR", "EUROS": "EUR", "£": "GBP", "$": "USD", "US$": "USD", "C$": "CAD",
    "CA$": "CAD", "A$": "AUD", "AU$": "AUD", "NZ$": "NZD", "HK$": "HKD", "S$": "SGD", "R$": "BRL",
    "¥": "JPY", "￥": "JPY", "円": "JPY", "元": "CNY", "RMB": "CNY", "₹": "INR", "RS": "INR",
    "₩": "KRW", "₽": "RUB", "₺": "TRY", "₪": "ILS", "₴": "UAH", "₦": "NGN", "฿": "THB",
    "FR": "CHF", "SFR": "CHF", "ZŁ": "PLN", "KČ": "CZK", "FT": "HUF", "KR": "KR", "R": "ZAR",
}  # fmt: skip
# Signs that several currencies share: a currency column overrules them.
_SHARED = ("$", "¥", "￥", "KR", "FR", "RS", "")
MARK = "(?:{})\\.?".format(
    "|".join(map(re.escape, sorted([*CODES, *_SIGNS], key=lambda mark: (-len(mark), mark))))
)
_IN_TEXT = re.compile(rf"(?<![^\W\d_])(?:[kmt] ?)?({MARK})(?![^\W\d_])", re.IGNORECASE)
_LOCAL = {
    "$": {"AR", "AU", "CA", "CL", "CO", "HK", "MX", "NZ", "SG", "TW"},
    "¥": {"CN"},
    "￥": {"CN"},
    "KR": {"DK", "IS", "NO", "SE"},
}
_CONFLICT = Cause(
    "currency-conflict",
    "medium",
    "The sign beside an amount and the column of currencies disagree",
    "Check which of the two the amounts are in, and remove the other from the file.",
)


def mark_in(text: str) -> str:
    """Return the currency mark in a text such as "1,200 kr.", or nothing."""
    found = _IN_TEXT.search(text)
    return found[1] if found else ""


def local_code(sign: str, region: str) -> str:
    """Return the code for a sign that means another currency in a region, and else the sign."""
    if region.upper() in _LOCAL.get(sign.rstrip(".").upper(), ()):
        # A code begins with the letters of its region.
        return next(code for code in CODES if code.startswith(region.upper()))
    return sign


def settle(
    codes: Array,
    live: Bools,
    rows: Array,
    choice: str | Mapping[str, float] | None,
) -> tuple[Floats, list[Finding]]:
    """Return each row's rate (NaN to leave it out) and remarks; only ``live`` rows count."""
    rates = np.ones(codes.size)
    found = sorted(set(codes[live]) - {""})
    if isinstance(choice, Mapping):
        given = {_code(mark): rate for mark, rate in choice.items()}
        rates = pd.Series(codes).map(given).to_numpy(dtype=float, na_value=np.nan)
        lacking = np.flatnonzero(np.isnan(rates) & live)
        if lacking.size:
            what = codes[lacking[0]] or "an amount without a currency"
            raise DataError(f"currency= gives no rate for {what} (row {rows[lacking[0]]})")
        used = ", ".join(f"{code} at {given[code]:g}" for code in found)
        note = f"Amounts were converted before the threshold applied: {used}."
        return rates, [HOW_READ(note)]
    if choice is not None and choice.casefold() == "any":
        note = f"Amounts marked {listing(found, quoted=False)} were taken as one currency."
        return rates, [HOW_READ(note)] if len(found) > 1 else []
    if choice is not None and found:
        if _code(choice) not in found:
            raise DataError(f"no amount is in {choice}; they are in {listing(found, quoted=False)}")
        if len(found) > 1:
            rates[codes != _code(choice)] = np.nan
    elif len(found) > 1:
        firsts = [f"{code} (row {rows[live & (codes == code)][0]})" for code in found[:6]]
        raise DataError(
            f"the amounts are in {len(found)} currencies: {', '.join(firsts)}; pass "
            f"{option('currency', repr(found[0]), f'currency {found[0]}')} to keep one, "
            f"{option('currency', repr('any'), 'currency any')} if they are already converted, "
            "or a mapping from each currency to its rate (command line: --currency CODE=RATE)"
        )
    return rates, []


def _code(mark: str) -> str:
    mark = mark.strip().rstrip(".").upper()
    return _SIGNS.get(mark, mark)


def currencies(
    signs: Array, formatted: Bools, column: Array | None, live: Bools, rows: Array
) -> tuple[Array, list[Finding]]:
    """Return each row's currency, from the sign beside its amount and the column of currencies.

    The column overrules a sign that several currencies share, and one that is only ``formatted``,
    since people format whole columns.
    """
    places, marks = pd.factorize(signs, size_hint=16)
    codes = np.array([_code(mark) for mark in marks], dtype=object)[places]
    if column is None:
        return codes, []
    shared = np.array([mark.rstrip(".").upper() in _SHARED for mark in marks])[places]
    places, texts = distinct_texts(column)
    names = ["" if is_missing(text) else _code(text) for text in texts]
    stated = np.array(names, dtype=object)[places]
    is_stated = np.array([bool(name) for name in names])[places]
    settled = np.where((shared | formatted) & is_stated, stated, codes)
    is_code = np.array([name in CODES for name in names])[places]
    at = np.flatnonzero(live & ~shared & is_code)
    if not (at := at[stated[at] != codes[at]]).size:
        return settled, []
    message = (
        f"In {count(at.size, 'row')} the amount is shown in another currency than its row states. "
        f"Row {rows[at[0]]} shows {codes[at[0]]}, states {stated[at[0]]}, and was taken as "
        f"{settled[at[0]]}."
    )
    return settled, [_CONFLICT(message, rows=at.size)]
