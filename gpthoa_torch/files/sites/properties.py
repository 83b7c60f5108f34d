"""The properties that a feature's role takes, such as a zone's weight or a post's price."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import shapely

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.features import FACINGS, Feature
from gpthoa_torch.files.input.text import comma_list
from gpthoa_torch.files.products.prices import without_currency
from gpthoa_torch.files.tables.numerals import parse_number

# The numbers that each role takes.
TAKEN = {
    "priority": ("weight", "depth"),
    "target": ("weight", "depth"),
    "mount": ("price", "capacity"),
}
NAMING = ("role", "kind", "name", "id", "@id", "fid", "objectid", *FACINGS)


def described(feature: Feature, shape: shapely.Geometry, role: str, path: Path) -> dict[str, Any]:
    """A feature as the mapping that `Site` takes for a zone, a target or a mount."""
    own = {key: _as_number(without_currency(feature.properties.get(key))[0]) for key in TAKEN[role]}
    where = f"{path}: {feature}"
    if role == "priority":
        if own["weight"] is None and own["depth"] is None:
            raise InputError(f"{where}: weight: is missing; a priority zone needs one, or a depth")
        return own | {"shape": shape, "where": f"{where}:"}
    name = next(iter(feature.names), f"feature {feature.number}")
    return own | {"shape": shape, "name": name, "where": where}


def unused_properties(roles: Mapping[str, Sequence[Feature]]) -> list[str]:
    """Notes on the properties that features have and their role does not take.

    One that another role takes gets a warning, since it was surely meant to count.
    """
    notes, meaningful = [], {key for keys in TAKEN.values() for key in keys}
    for role, features in roles.items():
        unused = {
            key: each
            for each in reversed(features)
            for key, value in each.properties.items()
            if value not in (None, "") and key not in (*NAMING, *TAKEN.get(role, ()))
            if not any(
                key in TAKEN.get(other, ()) and each in own
                for other, own in roles.items()
                if key in meaningful
            )
        }
        for key in sorted(meaningful.intersection(unused)):
            takers = " or ".join(other for other, keys in TAKEN.items() if key in keys)
            notes.append(
                f"warning: {unused.pop(key)}: its {key} is not used, since that is for the role "
                f"{takers}, and not for {role}"
            )
        if unused and role in TAKEN:
            takes = comma_list(TAKEN[role])
            notes.append(
                f"properties not used for {role}, which takes {takes}: {comma_list(unused)}"
            )
    return notes


def _as_number(value: Any) -> Any:
    """A property as a number if it is text that can only be one number, and None if it is blank."""
    if isinstance(value, str) and re.fullmatch(r"\s*\d+(\.\d+|,\d\d?)?\s*", value):
        return float(value.replace(",", "."))
    readings = set(parse_number(value).values()) if isinstance(value, str) else ()
    return next(iter(readings)) if len(readings) == 1 else None if value == "" else value
