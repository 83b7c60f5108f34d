"""The role of a feature in a site, such as the outline, a hole, a wall or a gateway."""

from gpthoa_torch.files.input.features import Feature
from gpthoa_torch.files.input.text import normalized

# Each role, and the kind of geometry that it takes.
KINDS = {
    "keep_out": "Polygon",
    "priority": "Polygon",
    "hole": "Polygon",
    "obstacle": "Polygon",
    "wall": "LineString",
    "gateway": "Point",
    "target": "Point",
}
ROLES = {normalized(role) + ending: role for role in KINDS for ending in ("", "s")}
ROLES |= dict.fromkeys(["", "site", "deck", "outline", "outer"], "outline")


def role_of(feature: Feature) -> str | None:
    """A feature's role: its `role` property, else its layer's name if a role, else "outline".

    The result is None if the property names a role that is unknown.
    """
    if given := feature.properties.get("role"):
        return ROLES.get(normalized(given))
    return ROLES.get(normalized(feature.layer or ""), "outline")
