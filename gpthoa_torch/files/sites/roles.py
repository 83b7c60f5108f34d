"""The role of a feature in a site, such as the outline, a hole, a wall or a gateway."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.features import Drawing, Feature
from gpthoa_torch.files.input.text import normalized, printable
from gpthoa_torch.input_settings import RoleEntry

# Each role, and the kind of geometry that it takes.
KINDS = {
    "keep_out": "Polygon",
    "priority": "Polygon",
    "hole": "Polygon",
    "obstacle": "Polygon",
    "wall": "LineString",
    "gateway": "Point",
    "target": "any",
    "mount": "any",
}
ROLES = {normalized(role) + ending: role for role in KINDS for ending in ("", "s")}
ROLES |= dict.fromkeys(["", "site", "deck", "outline", "outer"], "outline")
DEFAULT = "site.roles "  # begins the name of a property that is from that key, and not the file
IGNORED = "ignore"  # in `site.roles`, for layers that are left out


def role_of(feature: Feature, by_layer: Mapping[str, str] | None = None) -> str | None:
    """A feature's role: its `role` property, else its layer's, else "outline".

    A layer has the role that `by_layer` gives it, or the one that it is named after. The result is
    None if the property names a role that is unknown.
    """
    if given := feature.properties.get("role"):
        return ROLES.get(normalized(given))
    return role_of_layer(feature.layer, by_layer or {})


def role_of_layer(layer: str | None, by_layer: Mapping[str, str]) -> str:
    """The role that `by_layer` gives a layer, else the one it is named after, else "outline"."""
    return by_layer.get(layer or "") or ROLES.get(normalized(layer or ""), "outline")


def is_named_outline(feature: Feature, by_layer: Mapping[str, str]) -> bool:
    """Whether a feature or its layer is called the outline, or it has no layer to say otherwise."""
    layer = feature.layer or ""
    return bool(feature.properties.get("role")) or layer in by_layer or normalized(layer) in ROLES


def role_named(name: str) -> str:
    """The role that a key under `site.roles` stands for."""
    if not (role := IGNORED if name == IGNORED else ROLES.get(normalized(name))):
        known = ", ".join([*KINDS, "outline", IGNORED])
        raise InputError(f"site.roles.{name}: unknown role; choose from {known}")
    return role


def fitting(pattern: str, layers: Iterable[str]) -> tuple[list[str], bool]:
    """The layers that a pattern with * and ? fits, and whether it is their very name."""
    same = [each for each in layers if each.casefold() == pattern.casefold()]
    return same or [
        each for each in layers if fnmatchcase(each.casefold(), pattern.casefold())
    ], bool(same)


def _entries_by_layer(
    entries: Sequence[tuple[str, RoleEntry]], layers: Collection[str], notes: list[str]
) -> dict[str, dict[str, RoleEntry]]:
    """For each layer that `site.roles` names, its entry under each role. Wildcards come last."""
    exact: dict[str, dict[str, RoleEntry]] = {layer: {} for layer in layers}
    wild: dict[str, dict[str, RoleEntry]] = {layer: {} for layer in layers}
    for name, entry in entries:
        role = role_named(name)
        if entry.layer and not entry.file:
            found, is_exact = fitting(entry.layer, layers)
            for layer in found:
                (exact if is_exact else wild)[layer][role] = entry
            if not found:
                notes.append(
                    f"warning: site.roles.{name}: no layer that shows fits {entry.layer!r}"
                )
    by_layer = {
        layer: roles or wild[layer] for layer, roles in exact.items() if roles or wild[layer]
    }
    for layer, roles in by_layer.items():
        # Two different wildcards that meet in one layer are more likely a slip than a wish.
        is_slip = not exact[layer] and len({entry.layer for entry in roles.values()}) > 1
        if len(roles) > 1 and (is_slip or IGNORED in roles or {"hole", "outline"} <= set(roles)):
            raise InputError(
                f"site.roles: the layer {printable(layer)} fits {' and '.join(sorted(roles))}"
            )
    return by_layer


def with_roles(
    drawing: Drawing, entries: Sequence[tuple[str, RoleEntry]], notes: list[str]
) -> tuple[Drawing, dict[str, str]]:
    """A drawing in which each layer has one role, and the role of those that `site.roles` names.

    A feature with several roles is there once for each, on a layer of its own.
    """
    layers = [layer for each in drawing.features for layer in (each.layer, *each.also_on)]
    layers += [layer for _, layer in drawing.unread]
    named = _entries_by_layer(entries, dict.fromkeys(filter(None, layers)), notes)
    by_layer, features = {layer: next(iter(roles)) for layer, roles in named.items()}, []
    for each in drawing.features:
        roles = {
            role: (layer, entry)
            for layer in (*each.also_on, each.layer or "")
            for role, entry in named.get(layer, {}).items()
        }
        if IGNORED in roles:
            roles = {IGNORED: roles[IGNORED]}
        elif each.layer not in named or each.properties.get("role"):
            features.append(
                each if each.layer not in named else with_entry(each, named[each.layer or ""])
            )
            roles = {} if each.properties.get("role") else roles
        for role, (layer, entry) in roles.items():
            own = layer if by_layer[layer] == role else f"{layer}, as {role}"
            by_layer[own] = role
            features.append(replace(with_entry(each, {role: entry}), layer=own))
    return drawing._replace(features=features), by_layer


def with_entry(feature: Feature, entries: Mapping[str, RoleEntry]) -> Feature:
    """A feature with the columns, the properties and the system that its role's entry gives it."""
    entry = (
        entries.get(role_of(feature) or "")
        if feature.properties.get("role")
        else next(iter(entries.values()))
    )
    if not (entry and (entry.properties or entry.columns or entry.crs)):
        return feature
    own = feature.properties | {
        field: feature.properties.get(str(key).strip().lower())
        for field, key in entry.columns.items()
    }
    defaults = {f"{DEFAULT}{key}": value for key, value in entry.properties.items()}
    return replace(feature, properties=own | defaults, crs=entry.crs or feature.crs)
