"""Reads products from a price list, which is found and parsed as a sensor table is."""

import copy
import math
import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from gpthoa_torch.checks import build, convert
from gpthoa_torch.defaults import DEFAULTS
from gpthoa_torch.errors import InputError
from gpthoa_torch.files.formats import read_sheets
from gpthoa_torch.files.input.sheets import Measure
from gpthoa_torch.files.input.source import Source
from gpthoa_torch.files.input.text import comma_list
from gpthoa_torch.files.input.units import METRES
from gpthoa_torch.files.products.prices import currency_in, without_currency
from gpthoa_torch.files.sensors.camera_columns import CameraColumns
from gpthoa_torch.files.sensors.sensor_columns import ids_of
from gpthoa_torch.files.tables.headers import ALL_FIELDS, CAMERA_FIELDS
from gpthoa_torch.files.tables.numerals import parse_number
from gpthoa_torch.files.tables.table import Table
from gpthoa_torch.files.tables.table_finder import TableFinder
from gpthoa_torch.input_settings import ProductSettings
from gpthoa_torch.limits import Length, Price
from gpthoa_torch.world.deck import rectangular_deck
from gpthoa_torch.world.products import Products

NAMES = {
    "name": "name product productname produkt produit",
    "price": "price unitprice cost unitcost preis prix precio",
    "stock": "stock instock available bestand",
    "radius": "reichweite",
}
FALLBACK_NAMES = {
    "name": "model type item sensor id sku",
    "price": "priceexclvat pricenet listprice netprice priceeach priceperunit",
    "stock": "quantity qty availability",
}
ANY_NUMBER = r"(?i)|any|unlimited|∞"  # in stock
MULTIPLE = r"(?i)[kmt]\W|[kmt][A-Z]{3}|'?\d+s?|thousands?|cents?|ct"  # of a currency, as kEUR


def _fields(names: Mapping[str, str]) -> dict[str, str]:
    return {name: field for field, own in names.items() for name in own.split()}


OPTICS = {
    name: field
    for name, field in (ALL_FIELDS | CAMERA_FIELDS).items()
    if field in ("radius", "angle", "radio_range")
}


class _PriceListFinder(TableFinder):
    vocabularies = (_fields(NAMES) | OPTICS, _fields(FALLBACK_NAMES))
    key_fields = ("radius", "price")
    contents = "products"
    wanted = "radius and price"

    def _is_header(self, fields: Mapping[str, Any]) -> bool:
        return set(self.key_fields) <= set(fields)

    def _title(self, cell: Any) -> Any:
        """A header, with brackets around a currency at its end, as in "Price EUR"."""
        found = re.fullmatch(r"(.*?)(?:\s+in\s+|[\s_/]+)(\S+)", str(cell))
        return f"{found[1]} ({found[2]})" if found and currency_in(found[2]) else cell


def read_products(
    file: str | PathLike[str],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
) -> Products:
    """Read a price list with the columns name, radius and price, and perhaps more.

    Those are angle, stock and radio range.

    Args:
        file: A CSV or other text table, or an xlsx or ODS workbook.
        sheet: The sheet to read, if several hold a price list.
        encoding: The text encoding, such as "cp1251". By default it is detected.
        decimal: The decimal mark, where the table leaves it open.

    Returns:
        The products. Their `notes` say how the file was read.

    Raises:
        InputError: If the file is unreadable or ambiguous. The message names the row and the cause.

    Example:
        >>> from importlib.resources import files
        >>> read_products(files("gpthoa_torch") / "example/prices.csv").prices.tolist()
        [190.0, 290.0, 470.0, 1650.0]
    """
    given = {"file": str(Path(file)), "sheet": sheet, "encoding": encoding, "decimal": decimal}
    return load_products(build(ProductSettings, DEFAULTS["products"] | given))


def load_products(settings: ProductSettings) -> Products:
    """The products that a job's `products` settings list, or that their file does."""
    if settings.file is None:
        try:
            return Products(
                settings.radii,
                settings.prices,
                settings.angles,
                settings.stock,
                radio_ranges=settings.radio_ranges,
            )
        except InputError as error:
            raise InputError(f"products.{error}") from None
    path = Path(settings.file)
    try:
        return _read(path, settings)
    except InputError as error:  # The table's advice is worded for sensors.
        text = re.sub(r", or set sensors\.columns\S*", "", str(error))
        text = re.sub(r"sensors\.(decimal|encoding|sheet)", r"products.\1", text)
        raise InputError(text.replace("the id ", "the name ")) from None


def _read(path: Path, settings: ProductSettings) -> Products:
    sheets = read_sheets(Source(path, settings.encoding))
    found = _PriceListFinder(path, {}).find(sheets, settings.sheet, "products.sheet")
    table = Table(found, path, {}, settings.decimal)
    _strip_currency(table)
    values, units = table.numbers("radius")
    radii = values * [METRES[each or "m"] for each in units]
    # 1.250 may well be thousands, whatever mark the radii have, so only other prices can tell.
    readings = [parse_number(cell) for _, cell in table.cells("price")]
    marks = {mark for each in readings if len(each) == 1 for mark in each}
    table.decimal = settings.decimal or (marks.pop() if len(marks) == 1 else None)
    prices, units_of_prices = table.numbers("price")
    for row, radius, price, unit in zip(table.rows, radii, prices, units_of_prices, strict=True):
        if unit:
            raise table.error(row, f"{table.title('price')} is in {unit}, which is no currency")
        convert(radius, Length, f"{path}: row {row[0]}: {table.title('radius')}")
        convert(price, Price, f"{path}: row {row[0]}: {table.title('price')}")
    angles = CameraColumns(table, rectangular_deck(1, 1, 1)).angles(None)
    names, stock = ids_of(table, ()) if "name" in table.columns else None, _stock(table)
    radios = [None if math.isnan(each) else each for each in table.lengths("radio_range")]
    notes = [f"{path.name}: {note}" for note in table.summary()]
    try:
        return Products(
            radii.tolist(),
            prices.tolist(),
            angles.tolist(),
            stock,
            names=names,
            notes=notes,
            radio_ranges=radios,
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _strip_currency(table: Table) -> None:
    """Leave bare amounts in the column of prices. All must be in one currency."""
    column = table.columns["price"]
    remarks = re.split(r"[,\s/]+", column.unit)
    if any(re.fullmatch(MULTIPLE, each) for each in remarks):
        raise table.error(None, f"the unit of {column.title!r} must be a plain currency")
    currencies = dict.fromkeys(filter(None, map(currency_in, remarks)))
    table.columns["price"] = column._replace(unit="")
    for k, (row, cell) in enumerate(table.cells("price")):
        amount, currency = without_currency(cell)
        currencies |= dict.fromkeys(filter(None, [currency]))
        if len(currencies) > 1:
            raise table.error(row, f"mixes the currencies {comma_list(currencies)}")
        cells = [*row[1], *[""] * (column.offset + 1 - len(row[1]))]
        cells[column.offset] = amount
        table.rows[k] = (row[0], cells)


def _stock(table: Table) -> list[int | None] | None:
    """How many of each product can be had, with None for any number."""
    if "stock" not in table.columns:
        return None
    table.columns["stock"] = table.columns["stock"]._replace(unit="")
    stock: list[int | None] = []
    for row, cell in table.cells("stock"):
        if re.fullmatch(ANY_NUMBER, str(cell)):
            stock.append(None)
            continue
        one = copy.copy(table)
        one.rows = [row]
        count = cell.value if isinstance(cell, Measure) else one.numbers("stock")[0][0]
        if count < 0 or not float(count).is_integer():
            raise table.error(row, f"{table.title('stock')} is {cell!r:.40}; it must be a count")
        stock.append(int(count))
    return stock
