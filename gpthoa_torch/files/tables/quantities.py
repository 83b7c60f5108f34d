"""Quantities and money as people write them, in a table's cell or a feature's property.

A cell is split here into its number, still as text, and its unit or currency. `numerals` then
reads the number.
"""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple

from gpthoa_torch.files.input.sheets import Measure
from gpthoa_torch.files.input.units import unit_named
from gpthoa_torch.files.tables.numerals import parse_number

# The codes of ISO 4217, and then the names that prices are written with.
CODES = """AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN
BWP BYN BZD CAD CDF CHF CLP CNY COP CRC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD GBP GEL GHS
GIP GMD GNF GTQ GYD HKD HNL HRK HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KRW KWD
KYD KZT LAK LBP LKR LRD LSL LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MXN MYR MZN NAD NGN NIO
NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RON RSD RUB RWF SAR SBD SCR SDG SEK SGD SLE SOS SRD
SSP SYP SZL THB TJS TMT TND TOP TRY TTD TWD TZS UAH UGX USD UYU UZS VES VND VUV WST XAF XCD XOF XPF
YER ZAR ZMW KR RS"""
NAMES = {
    **{"EUR": "€ EURO EUROS", "GBP": "£", "USD": "US$", "CHF": "FR SFR", "PLN": "ZŁ", "CZK": "KČ"},
    **{"INR": "₹", "JPY": "円", "CNY": "元 RMB", "KRW": "₩ 원", "BRL": "R$", "CAD": "C$ CA$"},
    **{"AUD": "A$ AU$", "NZD": "NZ$", "HKD": "HK$", "SGD": "S$", "TRY": "₺ TL", "RUB": "₽ РУБ"},
    **{"MYR": "RM", "IDR": "RP", "RON": "LEI", "ILS": "₪", "THB": "฿", "ZAR": "R"},
}
CURRENCIES = {code: code for code in CODES.split()} | {"￥": "¥"}
CURRENCIES |= {name: code for code, names in NAMES.items() for name in names.split()}
# Signs that several currencies share, and the codes that each may stand for.
SHARED = {"$": r"..D|MXN|ARS|CLP|COP|UYU", "¥": "JPY|CNY", "KR": "[SNDI].K", "RS": "[ILNP].R"}
THOUSANDTHS = ("BHD", "IQD", "JOD", "KWD", "LYD", "OMR", "TND")  # They have three decimals.
MAX_LENGTH = 100  # characters

BEFORE = (
    r"(?:up\s*to|max(?:imum|\.)?|approx(?:imately|\.)?|about|ca\.?|bis(?:\s*zu)?|jusqu.à|hasta)"
)
BEFORE = rf"(?i)^(?:{BEFORE}|[~≈≤<]=?)\s*:?\s*"
AFTER = (
    r"(?i)[\s,]*(?:max(?:imum|\.)?|typ(?:ical|\.)?|radius|each|ea\.?|net(?:to)?|"
    r"(?:/|per|pro|je)\s*(?:unit|piece|pcs?|ea|each|item|stk|st|stück|u)\.?|"
    r"(?:ex(?:cl)?\.?|\+|plus|zzgl\.?)\s*(?:vat|tax|mwst)\.?|ht)$"
)
NUMBER = r"[-\u2212]?[.,]?\d(?:[\d.,'\u2019\s]*\d)?"
HORIZONTAL, OTHER_AXIS = (
    r"(?i)(?<![a-z])h(?:or\w*|fov)?\b",
    r"(?i)(?<![a-z])(?:vert\w*|diag\w*|[vd](?:fov)?)\b",
)


class Quantity(NamedTuple):
    number: Any  # a number, or text that `parse_number` may read
    unit: str = ""  # of a length or an angle, or a workbook's word for something else
    currency: str | None = None


def currency_in(text: str) -> str | None:
    """The currency that a text names, such as "EUR" for "€"; None if it is anything else."""
    name = text.strip().strip(" .").upper()
    is_sign = re.fullmatch(r"[A-Z]{0,3}.", name) and unicodedata.category(name[-1]) == "Sc"
    return CURRENCIES.get(name) or (name if is_sign else None)


def common_currency(currencies: Iterable[str | None]) -> str | None:
    """The one currency that all these can be. Raises `ValueError` if they differ."""
    named = dict.fromkeys(filter(None, currencies))
    for sign, codes in SHARED.items():
        if any(re.fullmatch(codes, each) for each in named):
            named.pop(sign, None)
    if len(named) > 1:
        raise ValueError(f"mixes the currencies {', '.join(named)}")
    return next(iter(named), None)


def _horizontal_part(text: str) -> str:
    """Of a field of view such as "H: 90°, V: 50°", the angle that lies in the plan."""
    for between in (r"[;/|x\u00d7]|,(?!\d)", r"(?i)\s(?=[hvd]\w*\s*[:=])"):
        parts = [each for each in re.split(between, text) if re.search(HORIZONTAL, each)]
        if len(parts) == 1 and not re.search(OTHER_AXIS, parts[0]):
            return re.sub(HORIZONTAL, "", parts[0]).strip(" :=().")
    return text


def quantity_in(cell: Any) -> Quantity:
    """A cell's number, and its unit or its currency. Other text comes back whole, as the number.

    "Up to 8 m (26 ft)" gives "8" and "m", and "1.250,00 € each" gives "1.250,00" and "EUR".
    """
    if isinstance(cell, Measure):
        if currency := currency_in(cell.unit):
            return Quantity(cell.value, "", currency)
        is_decoration = re.search(r"[=:]|^[-+(]", cell.unit)  # as in "R = "
        return Quantity(cell.value, unit_named(cell.unit) or ("" if is_decoration else cell.unit))
    if not isinstance(cell, str) or len(cell) > MAX_LENGTH or re.fullmatch(r"[-\d.,]*", cell):
        return Quantity(cell)
    text = re.sub(AFTER, "", re.sub(BEFORE, "", _horizontal_part(" ".join(cell.split()))))
    # The same in another unit may follow: "8 m (26 ft)" or "8 m / 26 ft".
    twice = re.fullmatch(rf"({NUMBER}\s*([^\d\s(/]+))\s*[(/]\s*{NUMBER}\s*([^\d)]+)\)?", text)
    if twice and None is not unit_named(twice[2]) != unit_named(twice[3]) is not None:
        text = twice[1]
    # The dash of "190,-" stands for the cents, and so also shows the decimal mark.
    text = re.sub(r"(?<=\d)([.,])[-\u2013\u2014]+", r"\g<1>00", text).replace("/-", "")
    if not (found := re.fullmatch(rf"([-\u2212]?)(\D*?)({NUMBER}(?:[eE][-+]?\d+)?)(\D*)", text)):
        return Quantity(cell)
    number, words = found[1] + found[3], [each for each in (found[2], found[4]) if each.strip()]
    if not found[2] and (unit := unit_named(found[4])):
        return Quantity(number, unit)
    try:
        if all(currencies := [*map(currency_in, words)]):
            return Quantity(number, "", common_currency(currencies))
    except ValueError:
        pass
    return Quantity(cell)


def mark_of_amounts(numbers: Iterable[Any], currency: str | None, usual: str | None) -> str | None:
    """The decimal mark of some amounts of money, "point" or "comma"; None if they leave it open.

    1.250 is a number under either mark. No price has three decimals, so it is thousands if it has a
    currency, or if the `usual` mark of its file makes it so and other amounts are whole.
    """
    readings = [*map(parse_number, numbers)]
    if evident := {mark for each in readings if len(each) == 1 for mark in each}:
        return evident.pop() if len(evident) == 1 else None
    open_ones = [each for each in readings if len(set(each.values())) > 1]
    marks = {max(each, key=lambda mark: abs(each[mark])) for each in open_ones}
    has_whole = len(open_ones) < len(readings)
    is_plain = (currency and currency not in THOUSANDTHS) or (has_whole and marks == {usual})
    return marks.pop() if len(marks) == 1 and is_plain else None
