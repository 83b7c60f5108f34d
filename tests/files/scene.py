"""One 60 x 12 m deck with eight sensors, and ways to save them."""

import json
import zipfile

import numpy as np
import pyproj
import pytest
import shapely

from gpthoa_torch import covered_area

DECK = shapely.box(0, 0, 60, 12)
PLACES = np.array(
    [(x, 4.5 + 3 * (k % 2)) for k, x in enumerate([4, 11.5, 19, 26, 34, 41.5, 49, 56])]
)
RADII = [5, 6, 5, 4, 5, 6, 5, 4]
HEADER = ["id", "x", "y", "radius", "fixed"]
RIGHT = (8, 3, 0.75729)  # sensors, how many are fixed, and the exact coverage by Shapely
GEOD = pyproj.Geod(ellps="WGS84")


def on_earth(points, lon=-74.02, lat=40.7, azimuth=16, geod=GEOD):
    """Longitude and latitude, by geodesics from the deck's corner."""
    x, y = np.transpose(points)
    ones = np.ones(len(x))
    return np.column_stack(
        geod.fwd(lon * ones, lat * ones, azimuth - np.degrees(np.arctan2(y, x)), np.hypot(x, y))[:2]
    )


def in_system(code, **place):
    to = pyproj.Transformer.from_crs(4326, code, always_xy=True)
    return lambda points: np.column_stack(to.transform(*on_earth(points, **place).T))


def records(places=PLACES):
    return [
        [f"S{k + 1}", *place, RADII[k], "yes" if k < 3 else "no"]
        for k, place in enumerate(np.asarray(places).tolist())
    ]


def table(rows=None, header=HEADER, delimiter=","):
    return "".join(
        delimiter.join(map(str, row)) + "\n"
        for row in [*([header] if header else []), *(rows or records())]
    )


def feature(shape, **properties):
    return {"type": "Feature", "properties": properties, "geometry": shape.__geo_interface__}


def collection(*features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


def named(code):
    return {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{code}"}}


def with_gdal(path, shapes, crs, layer=None, **columns):
    from pyogrio import raw

    values = [
        np.array(each, object if isinstance(each[0], str) else None) for each in columns.values()
    ]
    driver = {".kml": "LIBKML"}.get(path.suffix)
    raw.write(
        path,
        shapely.to_wkb(shapes),
        values,
        list(columns),
        layer=layer,
        driver=driver,
        geometry_type=shapes[0].geom_type,
        crs=crs,
    )
    return path


def zipped(path, *files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.write(file, f"../export/{file.name}")
    return path


def esri(shapes, code, **columns):
    def geometry(shape):
        if shape.geom_type == "Point":
            return {"x": shape.x, "y": shape.y}
        return {
            "rings": [
                list(ring.coords)
                for ring in shapely.get_rings(shapely.orient_polygons(shape, exterior_cw=True))
            ]
        }

    features = [
        {"attributes": {key: own[k] for key, own in columns.items()}, "geometry": geometry(shape)}
        for k, shape in enumerate(shapes)
    ]
    return json.dumps({"spatialReference": {"wkid": code}, "features": features})


def save_shapes(folder, kind, shapes, code, **columns):
    """In one of `KINDS`. KML takes `code` 4326 only."""
    path = folder / f"{shapes[0].geom_type}.{kind}"
    if kind in ("zip", "kmz"):
        inner = save_shapes(folder, {"zip": "shp", "kmz": "kml"}[kind], shapes, code, **columns)
        return zipped(path, *list(folder.glob(f"{inner.stem}.*")))
    if kind == "json":
        path.write_text(esri(shapes, code, **columns))
    elif kind == "geojson":
        features = [
            feature(shape, **{key: own[k] for key, own in columns.items()})
            for k, shape in enumerate(shapes)
        ]
        path.write_text(collection(*features, crs=named(code)))
    else:
        with_gdal(path, shapes, f"EPSG:{code}", **columns)
    return path


KINDS = ["geojson", "json", "shp", "zip", "gpkg", "kml", "kmz"]
COLUMNS = {
    "name": [row[0] for row in records()],
    "radius": RADII,
    "fixed": [row[4] for row in records()],
}


def assert_right(site, fleet, right=RIGHT):
    assert (len(fleet), fleet.fixed.sum()) == right[:2]
    covered = covered_area(site, fleet, fleet.positions) / site.area
    assert covered.item() == pytest.approx(right[2], abs=3e-5)
