"""The role of a feature in a site, such as the outline, a hole, a wall or a gateway."""

from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.features import Feature
from gpthoa_torch.files.input.text import normalized, printable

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


def roles_by_layer(
    patterns: Mapping[str, Sequence[str]], layers: Iterable[str], notes: list[str]
) -> dict[str, str]:
    """The role of each layer that the setting `site.roles` names, with * and ? as wildcards.

    A layer's own name comes before a wildcard. A pattern that fits no layer adds to `notes`.
    """
    exact: dict[str, set[str]] = {layer: set() for layer in layers}
    wild: dict[str, set[str]] = {layer: set() for layer in exact}
    for name, own in patterns.items():
        role = IGNORED if name == IGNORED else ROLES.get(normalized(name))
        if role is None:
            known = ", ".join([*KINDS, "outline", IGNORED])
            raise InputError(f"site.roles.{name}: unknown role; choose from {known}")
        for pattern in own:
            same = [each for each in exact if each.casefold() == pattern.casefold()]
            like = [each for each in exact if fnmatchcase(each.casefold(), pattern.casefold())]
            for layer in same or like:
                (exact if same else wild)[layer].add(role)
            if not (same or like):
                notes.append(f"warning: site.roles.{name}: no layer that shows fits {pattern!r}")
    found = {layer: sorted(roles or wild[layer]) for layer, roles in exact.items()}
    for layer, roles in found.items():
        if len(roles) > 1:
            raise InputError(f"site.roles: the layer {printable(layer)} fits {' and '.join(roles)}")
    return {layer: roles[0] for layer, roles in found.items() if roles}
