import json
import re
from pathlib import Path

import numpy as np
import openpyxl
import pyproj
import pytest
import shapely
from scipy.spatial.distance import pdist

from tests import oracles
from tests.helpers import ROOT, assert_refused, rows

EXAMPLE, GEOD = ROOT / "gpthoa_torch/example", pyproj.Geod(ellps="WGS84")
QUICK = ["runs=2", "iterations=80", "report.formats=[]", "hydra.run.dir=job"]


def test_the_example_gives_a_plan_in_the_users_coordinates_that_scores_the_same(gpthoa):
    code, out, _ = gpthoa("experiment=example", "goal.connected=true", "goal.min_spacing=2", *QUICK)
    assert code == 0
    assert "longitude, latitude" in out
    plan, given = rows("job/plan.csv"), rows(EXAMPLE / "sensors.csv")
    for move, sensor in zip(plan, given, strict=True):
        assert (move["id"], move["from_lon"], move["from_lat"]) == (
            sensor["id"],
            sensor["lon"],
            sensor["lat"],
        )
        bearing, _, distance = GEOD.inv(
            *(float(move[key]) for key in ("from_lon", "from_lat", "to_lon", "to_lat"))
        )
        via = shapely.get_coordinates(shapely.from_wkt(move["via"] or None)).tolist()
        start, end = (
            [float(move[f"{end}_{axis}"]) for axis in ("lon", "lat")] for end in ("from", "to")
        )
        assert float(move["distance"]) == pytest.approx(
            GEOD.line_length(*np.transpose([start, *via, end])), abs=1e-5
        )
        assert (
            float(move["bearing"]) == pytest.approx(bearing % 360)
            if distance
            else move["bearing"] == ""
        )
        assert sensor["fixed"] == "no" or distance == 0
        assert [
            move[key] for key in ("leaves_deck", "crosses_hole", "crosses_keep_out", "cut_off")
        ] == ["0"] * 4
        assert via or not sensor["id"].startswith("N")
    assert list(rows("job/layouts.csv")[0])[-2:] == ["lon", "lat"]

    # Measured afresh, in another projection.
    flat = pyproj.Proj(proj="laea", lat_0=47.2, lon_0=-30.5, ellps="WGS84")
    deck = shapely.transform(
        shapely.geometry.shape(
            json.loads((EXAMPLE / "deck.geojson").read_text())["features"][0]["geometry"]
        ),
        flat,
        interleaved=False,
    )
    layout = np.array([flat(float(move["to_lon"]), float(move["to_lat"])) for move in plan])
    coverage = (
        oracles.covered_area(deck, layout, [float(move["radius"]) for move in plan]) / deck.area
    )
    assert coverage >= 0.99 - 1e-6 and pdist(layout).min() >= 2 - 1e-6
    page = Path("job/report.html").read_text()
    assert page.index("One radio network") < page.index("<img") and "NOT MET" not in page
    features = json.loads(Path("job/plan.geojson").read_text())["features"]
    holes = [
        shapely.geometry.shape(each["geometry"])
        for each in features
        if each["properties"]["kind"] == "hole"
    ]
    assert sum(GEOD.geometry_area_perimeter(hole)[0] for hole in holes) == pytest.approx(
        (1 - coverage) * deck.area, rel=0.01
    )

    assert (
        gpthoa(
            "experiment=score",
            "site.file=example:deck.geojson",
            "sensors.file=job/plan.csv",
            "hydra.run.dir=score",
        )[0]
        == 0
    )
    assert float(rows("score/results.csv")[0]["cr_exact"]) == pytest.approx(coverage, abs=1e-6)


def test_the_repair_leaves_out_the_failed_and_restores_the_coverage(gpthoa):
    assert gpthoa("experiment=repair", *QUICK)[0] == 0
    assert len(rows("job/plan.csv")) == len(rows(EXAMPLE / "deployed.csv")) - 3
    assert all(float(row["cr_start"]) < 0.97 for row in rows("job/details.csv"))


@pytest.mark.parametrize("chdir", [True, False])
def test_ids_stay_text_and_relative_paths_work(gpthoa, chdir):
    ids = ["007", "=1+1", "<script>", "$\\frac$", "[/bold]"]
    Path("deck.wkt").write_text("POLYGON ((0 0, 90 0, 90 20, 0 20))")
    Path("sensors.csv").write_text(
        "id,x,y\n" + "".join(f"{name},{20 * k},10\n" for k, name in enumerate(ids))
    )
    code, out, _ = gpthoa(
        "experiment=score",
        "site.file=deck.wkt",
        "sensors.file=sensors.csv",
        "sensors.radii=[4]",
        "sensors.radio_range=8",
        f"hydra.job.chdir={chdir}",
        *QUICK,
    )
    assert code == 0
    assert "4 (=1+1, <script>, $\\frac$, [/bold])" in out  # cut off
    assert [row["id"] for row in rows("job/plan.csv")] == ["007", "'=1+1", *ids[2:]]
    cells = openpyxl.load_workbook("job/plan.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in ids]
    assert [
        each["properties"]["id"]
        for each in json.loads(Path("job/plan.geojson").read_text())["features"][:5]
    ] == ids
    assert "<script>" not in Path("job/report.html").read_text()


@pytest.mark.parametrize(
    ("overrides", "named"),
    [
        (["site.file=nowhere.geojson"], "nowhere.geojson"),
        (["site.feature=1"], "site.feature"),
        (["experiment=score"], "sensors.file"),
        (["experiment=example", "sensors.failed=[S99]"], "S99"),
        (["experiment=example", "sensing.model=probabilistic"], "sensing.model"),
        (["experiment=exp2", "sensors.file=example:sensors.csv"], "sensors.totals"),
    ],
)
def test_unsupported_combinations_are_refused(gpthoa, overrides, named):
    assert_refused(gpthoa(*overrides), named)


def test_a_scored_plan_keeps_its_flags_datum_and_odd_file_name(gpthoa):
    Path("deck.wkt").write_text("SRID=4230;POLYGON ((2 48, 2.002 48, 2.002 48.0003, 2 48.0003))")
    Path("Brücke (2).csv").write_text(
        "id,lon,lat,r,fixed\n1.1,2.001,48.0001,9,no\n1.10,2.0021,48.0001,9,yes\n"
    )
    job = ["experiment=score", "site.file=deck.wkt", "sensors.file=Brücke (2).csv", *QUICK]
    assert_refused(gpthoa(*job, "sensors.failed=[1.10]"), "quotes")
    code, out, _ = gpthoa(*job, "site.width=3")
    assert code == 0
    assert "1 off the site" in out and "1 (1.10)" in out and "site.width has no effect" in out
    assert [(row["fixed"], row["to_lon"]) for row in rows("job/plan.csv")] == [
        ("0", "2.001"),
        ("1", "2.0021"),
    ]


def test_a_cap_that_the_ground_forbids_names_the_sensors(gpthoa):
    code, _, err = gpthoa(
        "experiment=example", *QUICK, "iterations=5", "goal.max_move=7", "report.html=false"
    )
    assert code == 3
    assert "N1, N2, N3, N4" in err


def test_the_crews_sheet_shows_centimetres_and_the_page_opens_with_the_verdict(gpthoa):
    job = ["experiment=cameras", "runs=1", "iterations=6", "goal.coverage=1", "goal.max_move=9"]
    assert gpthoa(*job, "report.formats=[]", "hydra.run.dir=job")[0] == 3
    exact, (run,) = rows("job/plan.csv"), rows("job/details.csv")
    sheet = {
        head.value: cells for head, *cells in openpyxl.load_workbook("job/plan.xlsx").active.columns
    }
    formats = {"distance": "0.00", "bearing": "0.0", "heading": "0.0", "to_lon": "0.0000000"}
    moved = next(k for k, row in enumerate(exact) if float(row["distance"]))
    for column, shown in formats.items():
        assert sheet[column][moved].number_format == shown
        assert sheet[column][moved].value == pytest.approx(float(exact[moved][column]), rel=1e-14)
    assert len(exact[moved]["distance"]) > 8
    glance = re.search(r'<ul id="glance">.*?</ul>', Path("job/plan.html").read_text())[0]
    cards = dict(re.findall(r"<span>(.*?)</span><b>(.*?)</b>", glance))
    moves = [float(row["distance"]) for row in exact]
    assert cards["Coverage before"] == f"{float(run['cr_exact_start']):.2%}"
    assert cards["Coverage after"] == f"{float(rows('job/results.csv')[0]['cr_exact']):.2%}"
    assert cards["Total move"] == f"{sum(moves):.2f} m"
    assert cards["Longest move"] == f"{max(moves):.2f} m"
    assert (cards["Cover 100% of the site"], cards["No move over 9 m"]) == ("missed", "met")


def test_a_score_fails_on_a_missed_target_and_tells_of_a_sensor_on_a_wall(gpthoa):
    Path("one.csv").write_text("id,x,y,radius\nW,14.66,3.72,9\n")
    keys = ["site.walls=[[[12.7,-1.2],[17.6,11.1]]]", "site.targets=[[90,5]]", "report.html=false"]
    code, out, err = gpthoa("experiment=score", "sensors.file=one.csv", *keys, "hydra.run.dir=job")
    assert code == 3 and "site.targets: 1 missed" in err
    assert "Sensors exactly on a wall: 1 (W)" in out
