"""The properties that a feature's role takes, such as a zone's weight or a post's price."""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import shapely

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.features import FACINGS, Feature
from gpthoa_torch.files.input.text import comma_list, printable
from gpthoa_torch.files.sites.roles import DEFAULT
from gpthoa_torch.files.tables.headers import Column, Patterns, column_of, looks_like
from gpthoa_torch.files.tables.numerals import parse_number
from gpthoa_torch.files.tables.quantities import (
    common_currency,
    currency_in,
    mark_of_amounts,
    quantity_in,
)
from gpthoa_torch.files.tables.table import BLANK
from gpthoa_torch.input_settings import PROPERTIES

# The numbers that each role takes.
TAKEN = {
    "priority": ("weight", "depth"),
    "target": ("weight", "depth"),
    "mount": ("price", "capacity"),
}
NAMING = ("role", "kind", "name", "id", "@id", "fid", "objectid", *FACINGS)
THING = (
    r"(pole|post|column|lamp|lamppost|lightingcolumn|light|mast|mount|asset|unit|bearing|target|"
    r"feature|point)"
)
# The other names that registers give to the properties.
FIELDS = Patterns(
    {
        r"(fitting|mounting|install(ation)?|unit)?(price|cost|fee|preis|kosten|prix)": "price",
        r"capacity|slots|maxsensors": "capacity",
        "weight": "weight",
        "depth": "depth",
        "currency": "currency",
        rf"{THING}?(id|no|nr|num|number|ref|reference|tag|label|code|name)|{THING}": "name",
    }
)


@cache
def column_named(key: str) -> Column:
    """A property's name, parsed as a header is. A currency may end it, as in "price_eur"."""
    found = re.fullmatch(r"(.+?)[\s_/]+(\S+)", key)
    return column_of(0, f"{found[1]} ({found[2]})" if found and currency_in(found[2]) else key)


@cache
def field_of(key: str) -> str | None:
    return FIELDS.get(column_named(key).name)


def _key_of(feature: Feature, field: str) -> str | None:
    """The property that gives a field: under that name or another, or from `site.roles`."""
    given = [key for key, value in feature.properties.items() if not _is_blank(value)]
    keys = [field, *(key for key in given if field_of(key) == field), DEFAULT + field]
    return next((key for key in keys if key in given), None)


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str) and bool(re.fullmatch(BLANK, value.strip())))


def name_of(feature: Feature) -> str:
    """What a mount or a target is called. A register's own number comes before a program's id."""
    keys = [
        key
        for key, value in feature.properties.items()
        if field_of(key) == "name" and not _is_blank(value)
    ]
    key = min(
        keys, key=lambda key: (key != "name", key == "id", not re.match(THING, key)), default=None
    )
    layer = (feature.layer or "feature").partition(", as ")[0]
    name = feature.properties[key] if key else next(iter(feature.ids), f"{layer} {feature.number}")
    return " ".join(str(name).split())


def _numbers(features: Sequence[Feature], field: str, path: Path) -> tuple[list[Any], str | None]:
    """One field of each feature, as a number where it is one, and the currency that they name."""
    keys = [_key_of(each, field) for each in features]
    values = [key and each.properties[key] for each, key in zip(features, keys, strict=True)]
    quantities, currency = [*map(quantity_in, values)], None
    for each, key, quantity in zip(features, keys, quantities, strict=True):
        stated = (
            [column_named(key or "").unit, str(each.properties.get("currency") or "")]
            if key and field == "price"
            else []
        )
        try:
            currency = common_currency([currency, quantity.currency, *map(currency_in, stated)])
        except ValueError as error:
            raise InputError(f"{path}: {each}: {field}: {error}") from None
    mark = mark_of_amounts(
        (each.number for each in quantities if each.number is not None), currency, None
    )
    for k, quantity in enumerate(quantities):
        readings = (
            parse_number(quantity.number) if not isinstance(values[k], int | float | None) else {}
        )
        if len(set(readings.values())) > 1 and not mark and field == "price":
            raise InputError(
                f"{path}: {features[k]}: {field} {values[k]!r} could be {readings['point']:g} or "
                f"{readings['comma']:g}; add its currency, or leave out the mark"
            )
        if readings and not quantity.unit:
            values[k] = readings.get(mark or "point", next(iter(readings.values())))
    return values, currency


def described(
    shapes: Mapping[Feature, shapely.Geometry], role: str, path: Path
) -> tuple[list[dict[str, Any]], str | None]:
    """Features as the mappings that `Site` takes for zones, targets or mounts, and any currency."""
    features = [*shapes]
    (first, currency), (second, _) = (_numbers(features, field, path) for field in TAKEN[role])
    found = []
    for each, *values in zip(features, first, second, strict=True):
        own, where = dict(zip(TAKEN[role], values, strict=True)), f"{path}: {each}"
        if role != "priority":
            own |= {"name": name_of(each), "where": where}
        elif values == [None, None]:
            raise InputError(
                f"{where}: weight: is missing; a priority zone needs one or a depth, as a property "
                f"or as in site.roles.priority=[{{layer:{printable(each.layer or 'NAME')},"
                "weight:3}]"
            )
        found.append({"where": f"{where}:", "shape": shapes[each]} | own)
    return found, currency


def unused_properties(roles: Mapping[str, Sequence[Feature]]) -> list[str]:
    """Notes on the properties that features have and their role does not take.

    One that another role takes, or that looks like one of this role's, gets a warning.
    """
    notes = []
    for role, features in roles.items():
        takes, unused = TAKEN.get(role, ()), dict[str, Feature]()
        # A feature with two roles may have a property for the other.
        also = {
            (each.source, each.number): TAKEN[other]
            for other in TAKEN
            if other != role
            for each in roles[other]
        }
        for each in features:
            fields = (*takes, *also.get((each.source, each.number), ()))
            used = {_key_of(each, field) for field in fields} | {DEFAULT + field for field in takes}
            for key, value in each.properties.items():
                if not (
                    key in used
                    or key in NAMING
                    or field_of(key) in ("name", "currency")
                    or _is_blank(value)
                ):
                    unused.setdefault(key, each)
        for key in [*unused]:
            if (field := key.removeprefix(DEFAULT)) in PROPERTIES:
                takers = " or ".join(other for other, keys in TAKEN.items() if field in keys)
                why = f"since that is for the role {takers}, and not for {role}"
            elif like := looks_like(column_named(key), takes):
                why = (
                    f"but may be the {like}; if so, give its entry of site.roles "
                    f"columns:{{{like}:{printable(key)}}}"
                )
            else:
                continue
            notes.append(f"warning: {unused.pop(key)}: its {printable(field)} is not used, {why}")
        if unused and takes:
            notes.append(
                f"properties not used for {role}, which takes {comma_list(takes)}: "
                f"{comma_list(unused)}"
            )
    return notes
