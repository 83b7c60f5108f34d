"""Reads products from a price list, which is found and parsed as a sensor table is."""

import math
from collections.abc import Mapping
from itertools import compress
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from gpthoa_torch.checks import build, convert
from gpthoa_torch.defaults import DEFAULTS
from gpthoa_torch.errors import InputError
from gpthoa_torch.files.formats import read_sheets
from gpthoa_torch.files.input.source import Source
from gpthoa_torch.files.input.text import comma_list
from gpthoa_torch.files.input.units import METRES
from gpthoa_torch.files.products.price_list_columns import PriceListFinder, names_of, stock_of
from gpthoa_torch.files.sensors.camera_columns import CameraColumns
from gpthoa_torch.files.tables.quantities import currency_in
from gpthoa_torch.files.tables.table import Table
from gpthoa_torch.input_settings import ProductSettings
from gpthoa_torch.limits import Length, Price
from gpthoa_torch.world.deck import rectangular_deck
from gpthoa_torch.world.products import Products


def read_products(
    file: str | PathLike[str],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    columns: Mapping[str, str | int] | None = None,
) -> Products:
    """Read a price list with the columns name, radius and price, and perhaps more.

    Those are angle, stock and radio range.

    Args:
        file: A CSV or other text table, or an xlsx or ODS workbook.
        sheet: The sheet to read, if several hold a price list.
        encoding: The text encoding, such as "cp1251". By default it is detected.
        decimal: The decimal mark, where the table leaves it open.
        columns: For fields whose header is not recognized, the header or the column's number from
            1, as in `{"price": "Net", "stock": 4}`.

    Returns:
        The products. Their `notes` say how the file was read.

    Raises:
        InputError: If the file is unreadable or ambiguous. The message names the row and the cause.

    Example:
        >>> from importlib.resources import files
        >>> read_products(files("gpthoa_torch") / "example/prices.csv").prices.tolist()
        [190.0, 290.0, 470.0, 1650.0]
    """
    given: dict[str, Any] = {
        "file": str(Path(file)),
        "sheet": sheet,
        "encoding": encoding,
        "decimal": decimal,
    }
    given |= {"columns": columns or {}}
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
    named = {field: column for field, column in settings.columns.items() if column is not None}
    sheets = read_sheets(Source(path, settings.encoding))
    found = PriceListFinder(path, named).find(sheets, settings.sheet, "products.sheet")
    table = Table(found, path, named, settings.decimal)
    _leave_out_extras(table)
    values, units = table.numbers("radius")
    radii = values * [METRES[each or "m"] for each in units]
    prices, currency = table.amounts("price", _currencies_in(table))
    for row, radius, price in zip(table.rows, radii, prices, strict=True):
        convert(radius, Length, f"{path}: row {row[0]}: {table.title('radius')}")
        convert(price, Price, f"{path}: row {row[0]}: {table.title('price')}")
    names, stock = names_of(table), stock_of(table)
    radios = [None if math.isnan(each) else each for each in table.lengths("radio_range")]
    angles = CameraColumns(table, rectangular_deck(1, 1, 1)).angles(None)
    lacking = [field for field in ("stock", "radio_range") if field not in table.columns]
    table.warn_of_unused([*lacking, "radius", "price"], {"stock": ", so any number may be bought"})
    notes = [f"{path.name}: {note}" for note in table.summary()]
    try:
        products = Products(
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
    products.currency = currency
    return products


def _leave_out_extras(table: Table) -> None:
    """Leave out the items of a quote that have a price and no range, such as brackets."""
    given, sensors = table.given_in("radius")
    if given.any() and not given.all():
        numbers = comma_list(row[0] for row in compress(table.rows, ~given))
        table.notes.append(
            f"warning: row {numbers}: {table.title('radius')} is missing, so that is no sensor, "
            "and is left out of the order and its total"
        )
        table.rows = sensors.rows


def _currencies_in(table: Table) -> list[str | None]:
    """The currencies that a column of them names."""
    cells = table.cells("currency") if "currency" in table.columns else []
    return [currency_in(str(cell)) or str(cell).upper() for _, cell in cells]
