"""Amounts of money as people write them, with a currency before or after."""

import re
import unicodedata
from typing import Any

from gpthoa_torch.files.input.sheets import Measure

CODES = (
    "EUR USD GBP CHF JPY CNY RMB CAD AUD NZD SEK NOK DKK PLN CZK HUF INR BRL MXN ZAR KRW SGD HKD "
    "TRY RON EURO EUROS KR ZŁ KČ FR SFR 元 円"
)
SIGNS = {"€": "EUR", "EURO": "EUR", "EUROS": "EUR", "£": "GBP", "$": "USD", "US$": "USD"}
SIGNS |= {"FR": "CHF", "SFR": "CHF"}


def currency_in(text: str) -> str | None:
    """The currency that a text names, such as "EUR" for "€"; None if it is anything else."""
    name = text.strip(" .").upper()
    is_sign = (
        re.fullmatch(r"(US|CA?|AU?|NZ|HK|R|S)?.", name) and unicodedata.category(name[-1]) == "Sc"
    )
    return SIGNS.get(name, name) if is_sign or name in CODES.split() else None


def without_currency(cell: Any) -> tuple[Any, str | None]:
    """A cell's amount and its currency: "1.250,00 €" gives "1.250,00" and "EUR"."""
    if isinstance(cell, Measure):
        currency = currency_in(cell.unit)
        return cell.value if currency else cell, currency
    found = re.fullmatch(
        r"([-\u2212]?)(\D*?)([-\u2212]?[.,]?\d.*?)(?:[.,][-\u2013\u2014]+)?(\D*)", str(cell)[:100]
    )
    if not (isinstance(cell, str) and found):
        return cell, None
    names = [each for each in (found[2], found[4]) if each.strip()]
    currencies = {*map(currency_in, names)}
    if None in currencies or len(currencies) > 1:
        return cell, None
    # The dash of "190,-" stands for the cents, and so also shows the decimal mark.
    cents = re.search(r"([.,])[-\u2013\u2014]", cell)
    return found[1] + found[3] + (f"{cents[1]}00" if cents else ""), next(iter(currencies), None)
