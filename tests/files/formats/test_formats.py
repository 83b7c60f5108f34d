import http.server
import threading
from pathlib import Path

import ezdxf
import numpy as np
import pyproj
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from gpthoa_torch import InputError, read_site
from gpthoa_torch.world.site import deck_of
from tests.files.scene import (
    COLUMNS,
    DECK,
    KINDS,
    PLACES,
    assert_right,
    in_system,
    on_earth,
    records,
    save_shapes,
    table,
    zipped,
)
from tests.helpers import assert_refused, rows

# Metres, feet and survey feet; north first, south and west; Ferro and Paris; not true to scale.
SYSTEMS = [
    4326,
    4807,
    32618,
    2263,
    2222,
    27700,
    3857,
    3035,
    31282,
    5221,
    5513,
    2053,
    27572,
    31467,
    3031,
    3577,
    2314,
    6933,
]


@settings(max_examples=60)
@given(st.sampled_from(SYSTEMS), st.integers(0, 10**6))
def test_any_system_gives_the_area_and_coverage_that_geodesics_do(
    load, tmp_path_factory, code, seed
):
    rng, system, folder = (
        np.random.default_rng(seed),
        pyproj.CRS(code),
        tmp_path_factory.mktemp("any"),
    )
    west, south, east, north = system.area_of_use.bounds
    lon, lat = rng.uniform(0.3, 0.7, 2) * (east - west, north - south) + (west, south)
    # Laid out on the system's own ellipsoid, in degrees from its own prime meridian.
    datum = system.geodetic_crs
    per_degree = np.radians(1) / datum.axis_info[0].unit_conversion_factor
    lon, lat = np.divide(
        pyproj.Transformer.from_crs(4326, datum, always_xy=True).transform(lon, lat), per_degree
    )
    to, azimuth = pyproj.Transformer.from_crs(datum, system, always_xy=True), rng.uniform(0, 360)

    def project(points):
        return np.column_stack(
            to.transform(*(per_degree * on_earth(points, lon, lat, azimuth, system.get_geod())).T)
        )

    kind = rng.choice(["geojson", "json", "zip", "gpkg"], p=[0.7, 0.1, 0.1, 0.1])
    unit = "" if system.is_geographic else rng.choice(["", "mm", "US ft", "intl ft"])
    factor = (
        system.axis_info[0].unit_conversion_factor
        / {"mm": 0.001, "US ft": 1200 / 3937, "intl ft": 0.3048}[unit]
        if unit
        else 1
    )
    header = ["id", f"x ({unit})", f"y ({unit})", "r", "fixed"]
    site, fleet = load(
        save_shapes(folder, kind, [shapely.transform(DECK, project)], code),
        table(records(project(PLACES) * factor), header),
    )
    assert site.area == pytest.approx(720, rel=1e-4)
    assert_right(site, fleet)


@pytest.mark.parametrize("kind", KINDS)
def test_each_format_gives_outlines_and_sensors_and_is_refused_when_cut_short(load, tmp_path, kind):
    codes = (4326, 4326) if kind.startswith("km") else (2263, 32618)
    deck = save_shapes(tmp_path, kind, [shapely.transform(DECK, in_system(codes[0]))], codes[0])
    points = save_shapes(
        tmp_path, kind, shapely.points(in_system(codes[1])(PLACES)), codes[1], **COLUMNS
    )
    site, fleet = load(deck, points)
    assert_right(site, fleet)
    assert list(fleet.ids) == COLUMNS["name"]
    for size in (deck.stat().st_size * 3 // 4, 30, 0):
        deck.write_bytes(deck.read_bytes()[:size])
        with pytest.raises(InputError, match=deck.name) as refusal:
            read_site(deck)
        assert "\n" not in str(refusal.value)


def test_a_drawing_gives_its_unit_its_layers_and_its_blocks(load, tmp_path):
    drawing = ezdxf.new(units=4)
    space = drawing.modelspace()
    space.add_lwpolyline(
        1000 * shapely.get_coordinates(DECK)[:-1], close=True, dxfattribs={"layer": "DECK"}
    )
    space.add_circle((30_000, 6000), 1000, dxfattribs={"layer": "Keep-out"})
    space.add_text("Plan view")
    drawing.blocks.new("SENSOR").add_circle((0, 0), 100)
    for name, x, y, radius, fixed in records(1000 * PLACES):
        block = space.add_blockref("SENSOR", (x, y), dxfattribs={"layer": "SENSORS"})
        for tag, value in {"ID": name, "RADIUS": radius, "FIXED": fixed}.items():
            block.add_attrib(tag, str(value))
    drawing.saveas(path := tmp_path / "deck.dxf")
    site, fleet = load(path, path, site={"layer": "deck"})
    assert_right(site, fleet)
    assert deck_of(site).keep_out.area == pytest.approx(np.pi, rel=1e-3)
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(InputError, match="cut short"):
        read_site(path)


def test_no_link_or_other_driver_is_followed(tmp_path):
    asked = []
    handler = type(
        "Handler",
        (http.server.BaseHTTPRequestHandler,),
        {"do_GET": lambda self: asked.append(self.path)},
    )
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url, other = (
            f"http://127.0.0.1:{server.server_port}/deck.kml",
            save_shapes(tmp_path, "geojson", [DECK], 32618),
        )
        layers = (
            f'<OGRVRTLayer name="Polygon"><SrcDataSource>{source}</SrcDataSource></OGRVRTLayer>'
            for source in (other, f"/vsicurl/{url}")
        )
        for content in (
            f"<OGRVRTDataSource><!-- <kml> -->{''.join(layers)}</OGRVRTDataSource>",
            f"<kml><NetworkLink><Link><href>{url}</href></Link></NetworkLink></kml>",
        ):
            (path := tmp_path / "deck.kml").write_text(content)
            with pytest.raises(InputError, match=r"deck\.kml"):
                read_site(path)
        with pytest.raises(InputError, match="no such file"):
            read_site(f"/vsicurl/{url}")
        server.shutdown()
    assert not asked


def test_an_archive_past_the_limit_is_refused_unpacked(tmp_path):
    with (big := tmp_path / "deck.shp").open("wb") as file:
        file.truncate(101 * 10**6)
    with pytest.raises(InputError, match="unpacks to over 100 MB"):
        read_site(zipped(tmp_path / "deck.zip", big))


def test_a_job_keeps_a_shapefile_whole_and_plans_in_both_files_coordinates(gpthoa, tmp_path):
    deck = save_shapes(tmp_path, "shp", [shapely.transform(DECK, in_system(2263))], 2263)
    places = in_system(32618)(PLACES)
    Path("sensors.csv").write_text(table(records(places), ["id", "Rechts (m)", "y", "r", "fixed"]))
    job = [
        "experiment=score",
        f"site.file={deck}",
        "sensors.file=sensors.csv",
        "sensors.crs=EPSG:32618",
        "report.html=false",
    ]
    assert_refused(gpthoa(*job), "sensors.columns", "Rechts (m)")
    assert gpthoa(*job, "sensors.columns.x=Rechts (m)", "hydra.run.dir=job")[0] == 0
    for path in [*tmp_path.glob("Polygon.*"), Path("job/plan.csv")]:
        path.unlink()
    assert gpthoa("resume=job")[0] == 0
    plan = [
        [float(row[key]) for key in ("to_x", "to_y", "table_to_x", "table_to_y")]
        for row in rows("job/plan.csv")
    ]
    np.testing.assert_allclose(
        plan, np.hstack([in_system(2263)(PLACES), places]), rtol=0, atol=1e-3
    )
