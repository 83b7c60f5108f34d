import json

import numpy as np
import pyproj
import pytest
import shapely

from gpthoa_torch import InputError, read_site
from gpthoa_torch.world.site import deck_of

RING = [[-2.001, 53.0], [-1.999, 53.0004], [-1.999, 53.0007], [-2.001, 53.0003], [-2.001, 53.0]]
AREA = pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*np.transpose(RING))[0]
BOX = [[0, 0], [100, 0], [100, 20], [0, 20], [0, 0]]


def feature(ring, **properties):
    return {
        "type": "Feature",
        "properties": properties,
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }


def collection(*features, **members):
    return {"type": "FeatureCollection", "features": features, **members}


@pytest.fixture
def read(tmp_path):
    def read(content, encoding="utf-8", **options):
        (path := tmp_path / "deck.geojson").write_text(
            content if isinstance(content, str) else json.dumps(content), encoding
        )
        return read_site(path, **options)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "content",
    [
        collection(feature(RING[::-1]), {"type": "Feature", "properties": None, "geometry": None}),
        feature(RING[1:]),
        {"type": "MultiPolygon", "coordinates": [[[[*point, 31.5] for point in RING]]]},
        shapely.Polygon(RING).wkt.lower(),
        "SRID=4326;" + shapely.force_3d(shapely.Polygon(RING)).wkt.replace(", ", ",\r\n"),
    ],
)
def test_an_outline_as_people_save_it_gives_the_same_site(read, content, encoding):
    site = read(content, encoding)
    assert site.area == pytest.approx(AREA, rel=1e-6)
    assert deck_of(site).outline.equals_exact(deck_of(read(feature(RING))).outline, 0)
    assert "53.000" in site.notes[1] and "2.000000 W" in site.notes[1]


@pytest.mark.parametrize("code", [27700, 32630, 3857, 2263])
def test_a_named_coordinate_system_gives_the_area_on_the_ground(read, code):
    ring = np.array(RING) + ([-72, -12.3] if code == 2263 else 0)  # New York, in feet
    area = pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*ring.T)[0]
    projected = list(
        pyproj.Transformer.from_crs(4326, code, always_xy=True).itransform(ring.tolist())
    )
    member = {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{code}"}}
    assert read(collection(feature(projected), crs=member)).area == pytest.approx(area, rel=2e-4)
    assert read(feature(projected), crs=code).area == pytest.approx(area, rel=2e-4)


def test_small_metres_are_not_taken_for_degrees(read):
    site = read("POLYGON ((0 0, 100 0, 100 20, 0 20, 0 0), (10 5, 20 5, 20 10, 10 10, 10 5))")
    assert site.area == 1950
    assert "metres" in site.notes[1]


def test_several_polygons_are_listed_and_picked_by_number_or_name(read):
    content = collection(
        feature(BOX, name="North"), feature((2 * np.array(BOX)).tolist(), name="South")
    )
    with pytest.raises(InputError, match=r"site\.feature.*0 \(North\); 1 \(South\)"):
        read(content)
    assert [read(content, feature=choice).area for choice in (0, "1", "south")] == [
        2000,
        8000,
        8000,
    ]


def test_zones_go_by_role_and_the_greatest_weight_holds(read):
    def strip(low, high, **properties):
        return feature([[low, -5], [high, -5], [high, 25], [low, 25]], **properties)

    site = read(
        collection(
            strip(0, 10, Role="Keep-out"),
            feature(BOX),
            strip(20, 40, role="priority", weight=2),
            strip(30, 50, role="priority", weight="2,5"),
        )
    )
    assert deck_of(site).allowed.area == 1800
    assert deck_of(site).weights[[5, 25, 35, 45, 55], 0].tolist() == [1, 2, 2.5, 2.5, 1]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (feature([[0, 0], [10, 10], [10, 0], [0, 10]]), r"feature 0.*crosses itself at \(5 5\)"),
        (feature([[47.6, -122.3], [47.601, -122.3], [47.6, -122.301]]), "swapped"),
        (feature([[0, 0], [1, 0], [1, 1]]), "cannot tell metres from degrees"),
        (feature([[0, 0], [10, None], [10, 10]]), "feature 0"),
        (feature([[0, 0], [10, float("nan")], [10, 10]]), "feature 0"),
        (collection(feature(BOX), feature(BOX, role="keepaway")), "feature 1.*keepaway"),
        (collection(feature(BOX), feature(BOX, role="priority")), "feature 1: weight"),
        (collection(feature(BOX), feature(BOX, role="keep_out")), "no ground"),
        (
            collection(feature(BOX), feature((np.array(BOX) + 500).tolist(), role="keep_out")),
            "feature 1.*does not touch",
        ),
        (collection(feature(BOX), crs={"properties": {"name": "EPSG:4326"}}), "says degrees"),
        (collection(feature(BOX), crs={"properties": {"name": "mars"}}), "mars"),
        ({"type": "LineString", "coordinates": BOX[1:]}, "no polygon"),
        ('{"type":\n"Polygon",}', "line 2"),
        ("POLYGON ((0 0, 1", "WKT"),
        ("id,a,b", "nor is it a format"),
        pytest.param("[" * 100_000, "nested", id="deep"),
        pytest.param(feature([[k, k % 2] for k in range(100_001)]), "vertices", id="too many"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named_with_its_file(read, content, words):
    with pytest.raises(InputError, match=f"deck.geojson: .*{words}"):
        read(content)
