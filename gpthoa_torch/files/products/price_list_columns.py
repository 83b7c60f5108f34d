"""Which columns of a price list or a quote give the name, the price and the stock."""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any

from gpthoa_torch.files.input.sheets import Measure
from gpthoa_torch.files.sensors.sensor_columns import ids_of
from gpthoa_torch.files.tables.headers import (
    ALL_FIELDS,
    CAMERA_FIELDS,
    WORDY_FIELDS,
    Column,
    Patterns,
)
from gpthoa_torch.files.tables.numerals import parse_number
from gpthoa_torch.files.tables.quantities import currency_in
from gpthoa_torch.files.tables.rows import SUMMARY
from gpthoa_torch.files.tables.table import BLANK, Table
from gpthoa_torch.files.tables.table_finder import TableFinder

PRICE = r"(price|cost|rate|preis|prix|precio|prezzo|prijs)"
NET = r"(net(to)?|list|ex(cl)?(uding)?(vat|tax|gst)|ht)?"
EACH = r"(each|ea|(per)?(unit|piece|item|pc)|unitaire|unitario|einzel|stück|stk|ek)"
UNIT_PRICE = rf"{NET}({EACH}{NET}{PRICE}|{PRICE}{NET}{EACH}){NET}|each|pu(ht)?"
LINE_TOTAL = (
    r"(line|ext(ended)?|sub|net)?(total\w*|amount|montant\w*|betrag|gesamt\w*)|ext(ended)?price"
)
OPTICS = {
    name: field
    for name, field in (ALL_FIELDS | CAMERA_FIELDS).items()
    if field in ("radius", "angle", "radio_range")
}
# In each vocabulary that comes earlier, a field's headers are plainer.
VOCABULARIES: Sequence[Mapping[str, str]] = (
    Patterns({UNIT_PRICE: "price", "(product)?name|produ[ck]t|produit|producto": "name"}),
    OPTICS | dict.fromkeys(("stock", "instock", "available", "bestand"), "stock"),
    Patterns(
        {
            rf"{NET}(?!cost|rate){PRICE}{NET}": "price",
            "curr(ency)?|ccy|währung|devise|moneda": "currency",
        }
    ),
    Patterns(
        {
            rf"{NET}(cost|rate){NET}": "price",
            r"(qty|quantity|units)?(available|instock|onhand)(qty|quantity)?|stock(level|qty|quantity|status)"
            r"|availability|inventory|lager(bestand)?|verfügbar(keit)?": "stock",
        }
    ),
    WORDY_FIELDS,
)
# With no column of names, these serve, in this order. A part's number and description go together.
MODEL = r"model(l|o|e)?(name|no|number)?|(item|sensor|device|article|camera)name"
PART = (
    r"(mfr|mfg|manufacturer|supplier)?(part|article|art|artikel|item|product|order|cat(alog(ue)?)?)"
)
PART += r"(no|nr|num(b|m)er|code|id)|part|pn|mpn|sku|code|ref(erence)?"
DESCRIPTION = (
    r"(item|product|part)?desc(ription)?|bezeichnung|beschreibung|d[eé]signation|descripci[oó]n"
)
OTHER_NAMES = r"item|sensor|device|article|artikel|type|id"
QUANTITY = r"(order(ed)?)?(qty|quantity)|qt[eé]|quantit[eé]|menge|anzahl|cantidad"
NONE_LEFT = (
    r"(?i)out of stock|sold out|no(ne|t available|t in stock| stock)?|unavailable|discontinued|"
)
NONE_LEFT += r"obsolete|eol|nein|ausverkauft|nicht (lieferbar|verfügbar)|non|épuisé|agotado|false"
ANY_NUMBER = (
    r"(?i)any|unlimited|∞|(in|ex)[- ]stock|available|yes|y|ja|oui|s[ií]|true|auf lager|lieferbar|"
)
ANY_NUMBER += (
    r"en stock|on request|(made )?to order|back-?order(ed)?|.*\b(days?|weeks?|wks?|wochen?|"
    r"tage?n?)\b.*"
)


class PriceListFinder(TableFinder):
    vocabularies = VOCABULARIES
    key_fields = ("radius", "price")
    contents = "products"
    wanted = "radius and price"
    has_ids = False
    section = "products"

    def _is_header(self, fields: Mapping[str, Any]) -> bool:
        return set(self.key_fields) <= set(fields)

    def _title(self, cell: Any) -> Any:
        """A header, with brackets around a currency at its end, as in "Price EUR"."""
        found = re.fullmatch(r"(.*?)(?:\s+in\s+|[\s_/]+)(\S+)", str(cell))
        return f"{found[1]} ({found[2]})" if found and currency_in(found[2]) else cell


def _columns_like(table: Table, pattern: str) -> list[Column]:
    return [
        column
        for column in table.all_columns
        if any(re.fullmatch(pattern, each.name) for each in (column, column.own or column))
    ]


def names_of(table: Table) -> list[str] | None:
    """The products' names: from their column, or else from the plainest that tells them apart."""
    if "name" in table.columns:
        return ids_of(table, (), "name")

    def texts(column: Column) -> list[str]:
        return [" ".join(str(table.cell(row, column.offset)).split()) for row in table.rows]

    for patterns in ([MODEL], [PART, DESCRIPTION], [DESCRIPTION], [PART], [OTHER_NAMES]):
        options = [_columns_like(table, each) for each in patterns]
        for columns in itertools.product(*options):
            names = [
                " ".join(filter(None, each)) for each in zip(*map(texts, columns), strict=True)
            ]
            is_numbering = all(re.fullmatch(r"\d{1,2}\.?", each) for each in texts(columns[0]))
            if all(names) and len(set(names)) == len(names) and not is_numbering:
                table.used |= {each.offset: "name" for each in columns}
                return ["".join(filter(str.isprintable, name)) for name in names]
    return None


def _is_a_quote(table: Table) -> bool:
    """Whether the table prices one order, so that a quantity in it is that which was asked for."""
    words = " ".join(str(cell) for _, cells in table.beside for cell in cells)
    says_so = re.search(SUMMARY, words) or re.search(r"(?i)quot|offer|angebot|devis|invoice", words)
    has_two_prices = len(_columns_like(table, rf"{UNIT_PRICE}|{PRICE}|{LINE_TOTAL}")) > 1
    return bool(says_so or has_two_prices or _columns_like(table, UNIT_PRICE))


def stock_of(table: Table) -> list[int | None] | None:
    """How many of each product can be had, with None for any number."""
    if "stock" not in table.columns:
        if not (quantities := _columns_like(table, QUANTITY)) or _is_a_quote(table):
            return None
        table.columns["stock"] = quantities[0]
        table.notes.append(
            f"warning: {table.title('stock')!r} is taken as the stock, so no more are bought; if "
            "it is not that, rename the column"
        )
    stock: list[int | None] = []
    for row, cell in table.cells("stock"):
        text = " ".join(str(cell.value if isinstance(cell, Measure) else cell).split())
        if re.fullmatch(NONE_LEFT, text):
            stock.append(0)
        elif re.fullmatch(BLANK, text) or re.fullmatch(ANY_NUMBER, text):
            stock.append(None)
        else:  # A count may have words round it: "40 pcs", "100+", "In stock (12)".
            number = re.sub(r"^[^\d-]+|\D+$", "", text)
            counts = [
                each for each in parse_number(number).values() if each >= 0 and each.is_integer()
            ]
            if not counts:
                raise table.error(
                    row, f"{table.title('stock')} is {cell!r:.40}; it must be a count"
                )
            stock.append(int(max(counts)))
    return stock
