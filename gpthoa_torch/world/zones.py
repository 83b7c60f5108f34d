"""Priority zones: ground with a weight of its own, or a depth of its own, or both."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import shapely

from gpthoa_torch.checks import Count, convert
from gpthoa_torch.errors import InputError
from gpthoa_torch.limits import MAX_WEIGHTS, Weight
from gpthoa_torch.world.shapes import checked_polygon, described, polygons_in

SLIVER = 1e-9  # metres
Regions = dict[Any, shapely.Geometry]  # disjoint, by their weight or by their depth


class Zone(NamedTuple):
    shape: shapely.Geometry
    weight: float | None
    depth: int | None


def checked_zones(given: Sequence[Any]) -> list[Zone]:
    """Zones from a user's pairs of a polygon and a weight, or mappings of a `shape` and more."""
    zones = []
    for item in given:
        if isinstance(item, Sequence):
            item = dict(zip(Zone._fields, item, strict=False))
        own, where = described(item, "priority", "weight", "depth")
        weight = convert(own.get("weight"), Weight | None, f"{where} weight")
        depth = convert(own.get("depth"), Count | None, f"{where} depth")
        if weight is None and depth is None:
            raise InputError("priority: a zone needs a weight or a depth")
        zones.append(Zone(checked_polygon(own.get("shape"), "priority"), weight, depth))
    return zones


def regions_by(name: str, zones: Sequence[Zone], outline: shapely.Geometry) -> Regions:
    """The ground of each "weight" or each "depth". Where zones overlap, the greatest holds."""
    values = sorted({getattr(zone, name) for zone in zones} - {None}, reverse=True)
    if len(values) > MAX_WEIGHTS:
        raise InputError(
            f"priority: has {len(values)} different {name}s; the limit is {MAX_WEIGHTS}"
        )
    regions, rest = {}, outline
    for value in values:
        whole = shapely.union_all([zone.shape for zone in zones if getattr(zone, name) == value])
        region = polygons_in(whole & rest)
        if not region.is_empty:
            regions[value], rest = region, polygons_in(rest - region)
    return regions


def without(regions: Regions, solid: shapely.Geometry) -> Regions:
    left = {value: polygons_in(region - solid) for value, region in regions.items()}
    return {value: region for value, region in left.items() if not region.is_empty}


def split_by_depth(
    ground: shapely.Geometry, depths: Mapping[int, shapely.Geometry], usual: int
) -> Regions:
    """Some ground by the depth that it needs: that of its zone, or else the `usual` one."""
    others = {depth: zone for depth, zone in depths.items() if depth != usual}
    if not others:
        return {usual: ground}
    parts = {usual: ground - shapely.union_all([*others.values()])}
    parts |= {depth: ground & zone for depth, zone in others.items()}
    # Where a zone's edge lies on the ground's, clipping may leave slivers.
    kept = {
        depth: [each for each in polygons_in(part).geoms if each.area > SLIVER * each.length]
        for depth, part in parts.items()
    }
    return {depth: shapely.MultiPolygon(own) for depth, own in kept.items() if own} or {
        usual: ground
    }
