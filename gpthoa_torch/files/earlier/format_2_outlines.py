"""How format 2 found a site's outline and the features of each role."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely
from scipy.spatial import KDTree

from gpthoa_torch.files.input.features import Drawing, Feature, lines_in, of_layer, parts_of
from gpthoa_torch.files.input.text import comma_list, normalized
from gpthoa_torch.files.sites.outline_choice import OutlineChoice
from gpthoa_torch.files.sites.outlines import rings_of
from gpthoa_torch.files.sites.roles import KINDS, ROLES, role_of
from gpthoa_torch.files.sites.selection import Selection
from gpthoa_torch.input_settings import SiteSettings

SNAP_TOLERANCE = 1e-7  # of the lines' extent; ends that are closer meet


def select(
    drawing: Drawing, layer: str | None, site: SiteSettings, path: Path, notes: list[str]
) -> Selection:
    """The outline, from the named `layer` or from any, and the features of each role."""
    roles = _by_role(drawing, layer, path)
    candidates = roles.pop("outline")
    if not site.line_width:
        candidates = _with_merged_rings(candidates, len(drawing.features))
    outline = _OutlineChoice(candidates, site, path, notes, {}).choose([])
    used = {*outline, *(each for own in roles.values() for each in own)}
    if others := [each.number for each in drawing.features if each not in used]:
        notes.append(f"not used: feature {comma_list(others)}")
    return Selection(outline, roles, len(candidates) > len(outline))


class _OutlineChoice(OutlineChoice):
    """Format 2's choice, for which any polygon came before all closed lines."""

    def _preferred(self) -> tuple[list[Feature], str]:
        polygons = [each for each in self.options if each.of_kind("Polygon")]
        return polygons if polygons and not self.site.line_width else self.options, "shapes"

    def _check_only(self, only: Feature, within_walls: list[Feature]) -> None:
        """Accept it: the job has been started with it."""


def _with_merged_rings(features: Sequence[Feature], number: int) -> list[Feature]:
    """The `features`, and a new one for each ring that their open lines close together.

    CAD drawings often hold an outline as separate lines and arcs. Only those of one layer are
    merged, and the new features are numbered from `number`.
    """
    loose = [each for each in features if each.of_kind("LineString") and not rings_of(each)]
    found: list[Feature] = []
    for layer, crs in dict.fromkeys((each.layer, each.crs) for each in loose):
        own = [each for each in loose if (each.layer, each.crs) == (layer, crs)]
        lines = shapely.MultiLineString(lines_in(own))
        # The ends of arcs are computed, and so meet their neighbours only to rounding.
        points = shapely.get_coordinates(lines)
        tolerance = SNAP_TOLERANCE * np.ptp(points, axis=0).max()
        for first, second in sorted(KDTree(points).query_pairs(tolerance)):
            points[second] = points[first]
        for ring in rings_of(Feature(0, parts_of(shapely.set_coordinates(lines, points)))):
            edge = shapely.LineString(ring.exterior)
            found.append(Feature(number + len(found), [edge], {}, crs, layer))
    return [*features, *found]


def _role_of(feature: Feature) -> str | None:
    """A feature's role, of which "mount" was none."""
    role = role_of(feature)
    return role if role != "mount" else None if feature.properties.get("role") else "outline"


def _by_role(drawing: Drawing, layer: str | None, path: Path) -> dict[str, list[Feature]]:
    """The features by role. With a `layer`, only that and those named after a role count."""
    features = drawing.features
    if layer:
        wanted = set(of_layer(drawing, layer, path))
        known = set(KINDS) - {"mount"}
        features = [
            each
            for each in features
            if each in wanted or ROLES.get(normalized(each.layer)) in known
        ]
    return {
        role: [each for each in features if _role_of(each) == role] for role in ("outline", *KINDS)
    }
