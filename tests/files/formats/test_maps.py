"""KML, GPX, OpenStreetMap, and what GeoPackages and shapefiles need beyond the plain case."""

import json
import sqlite3
import struct
from contextlib import closing

import numpy as np
import pytest
import shapely

from gpthoa_torch import InputError, read_site
from gpthoa_torch.files.input.descriptions import attributes_in
from gpthoa_torch.world.site import deck_of
from tests.files.drawings import AMONG_WALLS, CORNERS, PIER, WALLS, notes
from tests.files.scene import (
    COLUMNS,
    DECK,
    PLACES,
    assert_right,
    on_earth,
    records,
    table,
    with_gdal,
)

ON_EARTH = shapely.transform(DECK, on_earth).wkt
RECORDS = records(on_earth(PLACES))
LON_LAT = table(RECORDS, ["id", "lon", "lat", "radius", "fixed"])


def kml(*parts):
    return (
        f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{"".join(parts)}</Document></kml>'
    )


def folder(name, *parts):
    return f"<Folder><name>{name}</name>{''.join(parts)}</Folder>"


def coordinates(points):
    return f"<coordinates>{' '.join(f'{x},{y}' for x, y in on_earth(points))}</coordinates>"


def placemarks(rows):
    return [
        f"<Placemark><name>{name}</name><description><![CDATA[<table><tr><td>radius</td><td>{radius}"
        f"</td></tr><tr><td>fixed</td><td>{fixed}</td></tr></table>]]></description>"
        f"<Point><coordinates>{lon},{lat}</coordinates></Point></Placemark>"
        for name, lon, lat, radius, fixed in rows
    ]


def test_kml_folders_of_one_name_are_one_layer(load):
    ring = f"<LinearRing>{coordinates([*CORNERS, CORNERS[0]])}</LinearRing>"
    deck = f"<Placemark><Polygon><outerBoundaryIs>{ring}</outerBoundaryIs></Polygon></Placemark>"
    walls = (
        f"<Placemark><LineString>{coordinates(each)}</LineString></Placemark>" for each in WALLS
    )
    spans = (folder(f"Span {k}", folder("Walls", wall)) for k, wall in enumerate(walls))
    assert_right(*load(kml(deck, *spans), LON_LAT), AMONG_WALLS)


def test_sensors_in_several_folders_with_attributes_in_descriptions(load):
    marks = placemarks(RECORDS)
    text = kml(folder("West", *marks[:3]), folder("East", *marks[3:7]), folder("Van", marks[7]))
    assert_right(*load(ON_EARTH, text, sheet="all"))
    fleet = load(ON_EARTH, text, sheet=["van", "West"])[1]
    assert fleet.ids == ("S8", "S1", "S2", "S3")
    assert "not used: East" in notes(fleet)
    with pytest.raises(InputError, match="a list of them, or all"):
        load(ON_EARTH, text)
    with pytest.raises(InputError, match=r"Van: feature .*'S1' is already in an earlier sheet"):
        load(ON_EARTH, text.replace("S8", "S1"), sheet="all")


@pytest.mark.parametrize(
    "text",
    [
        "Radius: 5,5<br>fixed: yes<br/>see https://example.invalid/a",
        "radius=5,5, fixed=yes",
        "<ul><li><b>radius</b>: <i>5,5</i></li><li><b>fixed:</b> yes</li></ul>",
        "<table><tr><th>radius</th><th>fixed</th></tr><tr><td>5,5</td><td>yes</td></tr></table>",
        "<table><tr><td>S1</td></tr><tr><td><table><tr bgcolor=x><td>radius</td><td>5,5</td></tr>"
        "<tr><th>Fixed</th><td>yes</td></tr><tr><td>Note</td><td>&lt;Null&gt;</td></tr></table>",
    ],
)
def test_the_forms_of_a_description(text):
    assert attributes_in(text) == {"radius": "5,5", "fixed": "yes"}


@pytest.mark.parametrize("text", ["On the rail, angle: 15", "Fixed: 12 May 2021", "A note"])
def test_prose_gives_no_attributes(text):
    assert attributes_in(text) == {}


def test_openstreetmap_nodes_are_sensors(load):
    nodes = [
        {"type": "node", "id": k, "lon": lon, "lat": lat, "tags": {"range": str(r), "fixed": fixed}}
        for k, (_, lon, lat, r, fixed) in enumerate(RECORDS)
    ]
    assert_right(*load(ON_EARTH, json.dumps({"elements": nodes})))


def test_gpx_gives_waypoints_and_a_walked_outline(load):
    points = "".join(
        f'<wpt lat="{lat}" lon="{lon}"><name>{name}</name><desc>radius={radius}; fixed={fixed}'
        "</desc></wpt>"
        for name, lon, lat, radius, fixed in RECORDS
    )
    walk = "".join(f'<trkpt lat="{y}" lon="{x}"/>' for x, y in on_earth([*CORNERS, CORNERS[0]]))
    text = (
        '<?xml version="1.0"?><gpx xmlns="http://www.topografix.com/GPX/1/1">'
        f"{points}<trk><trkseg>{walk}</trkseg></trk></gpx>"
    )
    assert_right(*load(text, text))


def overpass():
    """A bridge with a hole, whose outer ring is two ways; a road; and a building cut off."""
    places = on_earth([*CORNERS, *PIER.exterior.coords[:-1]]).tolist()
    members = [{"type": "way", "ref": ref, "role": ""} for ref in (1, 2, 3)]
    tags = {"type": "multipolygon", "man_made": "bridge", "name": "High Bridge"}
    return [
        *({"type": "node", "id": k, "lon": x, "lat": y} for k, (x, y) in enumerate(places, 1)),
        {"type": "way", "id": 1, "nodes": [1, 2, 3]},
        {"type": "way", "id": 2, "nodes": [1, 4, 3]},
        {"type": "way", "id": 3, "nodes": [5, 6, 7, 8, 5]},
        {"type": "way", "id": 4, "nodes": [1, 3], "tags": {"highway": "primary"}},
        {"type": "way", "id": 5, "nodes": [1, 98, 99, 1], "tags": {"building": "yes"}},
        {"type": "relation", "id": 1, "members": members, "tags": tags},
    ]


def as_xml(item):
    def attributes(values):
        return " ".join(f'{key}="{value}"' for key, value in values.items() if np.isscalar(value))

    inside = [f'<nd ref="{each}"/>' for each in item.get("nodes", ())]
    inside += [f"<member {attributes(each)}/>" for each in item.get("members", ())]
    inside += [f'<tag k="{key}" v="{value}"/>' for key, value in item.get("tags", {}).items()]
    return f"<{item['type']} {attributes(item)}>{''.join(inside)}</{item['type']}>"


@pytest.mark.parametrize("form", ["xml", "json", "json with geometry"])
def test_openstreetmap(load, form):
    items = overpass()
    if form == "json with geometry":
        nodes, ways = items[:8], items[8:11]
        for member, way in zip(items[-1]["members"], ways, strict=True):
            member["geometry"] = [nodes[k - 1] for k in way["nodes"]]
        items = items[-2:]
    text = json.dumps({"version": 0.6, "elements": items})
    text = f'<osm version="0.6">{"".join(map(as_xml, items))}</osm>' if form == "xml" else text
    for keys in ({}, {"layer": "man_made:bridge", "feature": "high bridge"}):
        site, fleet = load(text, LON_LAT, site=keys)
        assert site.area == pytest.approx(720 - 32, abs=0.01)
    assert fleet.positions.shape == (8, 2)
    assert "lacks their points: way/5" in notes(site)


@pytest.mark.parametrize("root", ["gpx", "osm"])
def test_xml_is_never_expanded_and_its_depth_is_limited(tmp_path, root):
    (tmp_path / "secret").write_text("1")
    entity = f'<!DOCTYPE {root} [<!ENTITY x SYSTEM "{(tmp_path / "secret").as_uri()}">]>'
    for text, words in {
        f"{entity}<{root}>&x;</{root}>": "entities",
        f"<{root}>{'<a>' * 10**5}": "nested too deeply",
        f"<{root}><node": "cut short",
    }.items():
        (tmp_path / "map").write_text(text)
        with pytest.raises(InputError, match=words):
            read_site(tmp_path / "map")


def test_a_geopackages_arcs_are_true_to_a_millimetre(tmp_path):
    path = with_gdal(tmp_path / "deck.gpkg", [DECK], "EPSG:32618", "deck")
    centre = np.array([500_000, 4_500_000])
    circle = (centre + 700 * np.array([[1, 0], [0, 1], [-1, 0], [0, -1], [1, 0]])).ravel()
    blob = b"GP\0\1" + struct.pack("<iBIIBII10d", 32618, 1, 10, 1, 1, 8, 5, *circle)
    with closing(sqlite3.connect(path)) as base, base:
        for (name,) in base.execute(
            "select name from sqlite_master where type='trigger'"
        ).fetchall():
            base.execute(f'drop trigger "{name}"')
        base.execute("update deck set geom = ?", [blob])
        base.execute("update gpkg_geometry_columns set geometry_type_name = 'CURVEPOLYGON'")
    deck = deck_of(read_site(path, cell=5))
    points = deck.frame.outward(shapely.get_coordinates(deck.outline.segmentize(0.3)))
    assert abs(np.hypot(*(points - centre).T) - 700).max() < 0.001


@pytest.mark.parametrize(("encoding", "word"), [("cp1251", "Мост"), ("gbk", "桥梁")])
def test_the_encoding_serves_a_shapefile_with_no_cpg(load, tmp_path, encoding, word):
    stand_in = "x" * len(word.encode(encoding))
    columns = COLUMNS | {"name": [stand_in + name for name in COLUMNS["name"]]}
    path = with_gdal(tmp_path / "s.shp", shapely.points(on_earth(PLACES)), "EPSG:4326", **columns)
    path.with_suffix(".cpg").unlink()
    dbf = path.with_suffix(".dbf")
    dbf.write_bytes(dbf.read_bytes().replace(stand_in.encode(), word.encode(encoding)))
    assert load(ON_EARTH, path, encoding=encoding)[1].ids[0] == f"{word}S1"
