"""What a feature is for, by its `role` or else by the name of its layer."""

from gpthoa_torch.files.input.features import Feature
from gpthoa_torch.files.input.text import squashed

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
ROLES = {squashed(role) + ending: role for role in KINDS for ending in ("", "s")}
ROLES |= dict.fromkeys(["", "site", "deck", "outline", "outer"], "outline")


def role_of(feature: Feature) -> str | None:
    """None if it gives a role that is unknown."""
    if given := feature.properties.get("role"):
        return ROLES.get(squashed(given))
    return ROLES.get(squashed(feature.layer or ""), "outline")
