"""A plan as CSV, xlsx and GeoJSON, in the coordinates of the user's own files."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gpthoa_torch.files.plans.crew_sheet import survey_of, write_crew_sheet
from gpthoa_torch.files.plans.purchase_file import write_purchase
from gpthoa_torch.files.writing import FORMAT, write_bytes, write_csv, write_for_people
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.poses import PLACE
from gpthoa_torch.plans.layers import plan_layers, site_layers
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet, cameras
from gpthoa_torch.world.headings import degrees_of, north_of, to_bearings


def in_metres(deck: Deck, fleet: Fleet, start: Floats, points: Floats) -> Floats:
    """Places in the site's metres, from the deck's frame. One that has not moved stays exact."""
    start, points = start[..., PLACE], points[..., PLACE]
    metres = deck.frame.outward(points)
    if fleet.positions is None:
        return metres
    return np.where((points == start).all(axis=-1, keepdims=True), fleet.positions, metres)


def _bearings(deck: Deck, start: Floats, end: Floats) -> Floats:
    """Degrees clockwise from north: true north for longitude and latitude, else the y axis."""
    if deck.projection and deck.projection.geographic:
        geod = deck.projection.crs.get_geod()
        return np.array(geod.inv(*start.T.tolist(), *end.T.tolist())[0]) % 360
    return np.degrees(np.arctan2(*(end - start).T)) % 360


def _bends(plan: Plan) -> list[Floats]:
    """The points at which each route bends, in the outline's coordinates."""
    deck, inner = plan.deck, [route[1:-1] for route in plan.routes]
    points = deck.coordinates.from_metres(deck.frame.outward(np.vstack(inner)))
    return np.split(points, np.cumsum(list(map(len, inner)))[:-1])


def _headings(plan: Plan) -> dict[str, Any]:
    """The plan's columns for cameras. `turn` is clockwise, and blank with no first heading."""
    deck, fleet = plan.deck, plan.fleet
    before, after = (
        to_bearings(deck, deck.frame.outward(poses[:, PLACE]), degrees_of(deck, fleet, poses))
        for poses in (plan.first_poses, plan.poses)
    )
    if fleet.positions is not None and fleet.headings is None:
        before = before * np.nan
    degrees = {
        "from_heading": before,
        "heading": after,
        "turn": ((after - before + 180) % 360 - 180).round(9),
    }
    return {
        "angle": fleet.angles,
        **{key: np.where(np.isnan(each), np.array(None), each) for key, each in degrees.items()},
        "heading_north": np.where(cameras(fleet), north_of(deck), np.array(None)),
    }


def move_records(plan: Plan) -> list[dict[str, Any]]:
    """The rows of `plan.csv`: for each sensor, its values by column."""
    deck, fleet, (x, y) = plan.deck, plan.fleet, plan.deck.coordinates.axes
    start, end = (
        deck.coordinates.from_metres(in_metres(deck, fleet, plan.start, points))
        for points in (plan.start, plan.layout)
    )
    bearings = _bearings(deck, start, end).astype(object)
    vias = [shapely.MultiPoint(bends).wkt if len(bends) else None for bends in _bends(plan)]
    columns = {
        "id": np.array(fleet.ids, object),
        "radius": fleet.radii,
        "fixed": fleet.fixed,
        f"from_{x}": start[:, 0],
        f"from_{y}": start[:, 1],
        f"to_{x}": end[:, 0],
        f"to_{y}": end[:, 1],
        "distance": plan.distances,
        "bearing": np.where(plan.distances > 0, bearings, np.array(None)),
        **plan.hazards,
        "component": plan.network.component,
        "cut_off": plan.cut_off,
        "via": np.array(vias, object),
    }
    if cameras(fleet).any():
        columns |= _headings(plan)
    if survey := survey_of(plan):
        for name, points in (("from", plan.start), ("to", plan.layout)):
            own = survey.from_metres(in_metres(deck, fleet, plan.start, points))
            for axis, each in zip(survey.axes, own.T, strict=True):
                columns[f"table_{name}_{axis}"] = each
    columns["loss_cuts_off"] = plan.network.cut_off_by
    if deck.mounts:
        columns["mount"] = np.array(plan.mount_names, object)
        columns["along"] = np.array(plan.along_rails, object)
    if plan.bill:
        columns["product"] = np.array(plan.bill.products, object)
        columns["purpose"] = np.where(plan.bill.relays, "relay", "sensing")
    columns["coverage_lost"] = plan.coverage_lost
    columns["hops"] = np.where(plan.network.hops > 0, plan.network.hops, np.array(None))
    if not (unknown := np.isnan(fleet.own_radio_ranges)).all():
        columns["radio_range"] = np.where(unknown, np.array(None), fleet.own_radio_ranges)
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def target_records(plan: Plan) -> list[dict[str, Any]]:
    """The rows of `targets.csv`: each target, where its middle is, and which sensors see it."""
    deck, ids, (sensors, depths, _, missed) = plan.deck, plan.fleet.ids, plan.sightings
    places = deck.coordinates.from_metres(deck.frame.outward(deck.targets.points)).tolist()
    needed, seers = (
        deck.target_depths(plan.fleet.depth),
        np.split(sensors.indices, sensors.indptr[1:-1]),
    )
    return [
        {
            "name": target.name,
            "weight": target.weight,
            "depth": int(needed[k]),
            "seen": int(not missed[k]),
            "times_seen": int(depths[k]),
            "sensors": "; ".join(ids[each] for each in sorted(seers[k])),
            **dict(zip(deck.coordinates.axes, places[k], strict=True)),
        }
        for k, target in enumerate(deck.targets.each)
    ]


def write_plan(plan: Plan, folder: Path, origin: dict[str, Any]) -> None:
    """Write the plan's tables and GeoJSON. `origin` is the case, algorithm and run of it."""
    deck, records, (x, y) = plan.deck, move_records(plan), plan.deck.coordinates.axes
    rows: list[list[Any]] = [list(records[0])]
    for record in records:
        rows.append([int(value) if isinstance(value, bool) else value for value in record.values()])
    write_for_people(folder / "plan.csv", rows)
    if plan.fleet.positions is not None:
        write_crew_sheet(folder / "plan.xlsx", plan, records)
    if plan.bill:
        write_purchase(plan, folder / "purchase.csv")

    def as_in_the_file(points: Floats) -> Floats:
        return deck.coordinates.from_metres(deck.frame.outward(points))

    def outward(shapes: Any) -> Any:
        return shapely.orient_polygons(shapely.transform(shapes, as_in_the_file))

    if len(deck.targets):
        targets = target_records(plan)
        write_for_people(
            folder / "targets.csv", [[*targets[0]], *([*each.values()] for each in targets)]
        )
    holes = np.array(plan.holes, object)
    areas = shapely.area(holes).tolist()
    inside = shapely.get_coordinates(outward(shapely.point_on_surface(holes))).tolist()
    hole_rows = ([k, areas[k], *point] for k, point in enumerate(inside))
    write_csv(folder / "holes.csv", [["hole", "area", x, y], *hole_rows])
    features = []
    for k, (record, bends) in enumerate(zip(records, _bends(plan), strict=True)):
        own = {title: cells[k] for title, cells in plan.fleet.other_columns.items()}
        start, end = ([record[f"{end}_{axis}"] for axis in (x, y)] for end in ("from", "to"))
        point = {"type": "Point", "coordinates": end}
        features.append(_feature(point, own | {"kind": "sensor"} | record))
        if record["distance"] > 0:
            line = {"type": "LineString", "coordinates": [start, *bends.tolist(), end]}
            features.append(_feature(line, {"kind": "move"} | record))
    for layer in plan_layers(plan) + site_layers(deck):
        if layer.properties:
            shapes = map(json.loads, shapely.to_geojson(outward(layer.shapes)))
            features += map(_feature, shapes, layer.properties)
    document = {"type": "FeatureCollection", "format": FORMAT, **origin}
    if deck.projection and not deck.projection.crs.equals("EPSG:4326", ignore_axis_order=True):
        document["crs"] = {"type": "name", "properties": {"name": deck.projection.crs.to_string()}}
    document["features"] = features
    write_bytes(folder / "plan.geojson", json.dumps(document, ensure_ascii=False).encode())


def _feature(geometry: dict[str, Any], properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "Feature", "properties": properties, "geometry": geometry}
