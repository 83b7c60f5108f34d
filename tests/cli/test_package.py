"""What a job hands over, and what becomes of a plan that is edited and read back."""

import json
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import ezdxf
import numpy as np
import openpyxl
import pytest

from gpthoa_torch import Fleet, Goal, Site, deploy, read_sensors, read_site
from gpthoa_torch.defaults import PACKAGE
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.task import Task
from gpthoa_torch.reporting.figures.fonts import font_warning
from gpthoa_torch.reporting.plan.sheets import VIEW, tiling_of
from gpthoa_torch.world.site import deck_of
from tests.helpers import rows

EXAMPLE = PACKAGE / "example"
QUICK = "report.html=false", "log.tensorboard=false"
LAMPS = "site.roles={mount:[{file:'example:lamps.csv',crs:'EPSG:27700',price:40}]}"
BRIDGE = "site.file=example:riverside.geojson", LAMPS, "products.file=example:quote.csv", *QUICK
RAILS = "site.length=40", "site.width=10", "site.mounts=[[[0,0],[40,0]],[[40,10],[0,10]]]", *QUICK
IDS = ["=1+1", "007", "<b>&", "50%%d ^J", "$\\frac$", "Süd"]


def edit(path, **cells):
    """Change cells of a workbook's first row, by their headers, and save it as edited.xlsx."""
    book = openpyxl.load_workbook(path)
    for head, cell in zip(book.active[1], book.active[2], strict=True):
        cell.value = cells[head.value](cell.value) if head.value in cells else cell.value
    book.save("edited.xlsx")


@pytest.fixture
def order(gpthoa):
    assert (
        gpthoa(
            "experiment=purchase",
            *BRIDGE,
            "goal.coverage=0.9",
            "iterations=1",
            "runs=1",
            "hydra.run.dir=job",
        )[0]
        == 0
    )
    return rows("job/plan.csv")


def scored(gpthoa, keys=BRIDGE, file="edited.xlsx"):
    shutil.rmtree("score", ignore_errors=True)
    code, _, err = gpthoa("experiment=score", *keys, f"sensors.file={file}", "hydra.run.dir=score")
    return err if code else rows("score/plan.csv")[0]


def test_whichever_way_a_place_is_edited_moves_the_sensor(gpthoa, order):
    header = [each.value for each in openpyxl.load_workbook("job/plan.xlsx").active[1]]
    assert " ".join(header) == (
        "id product mount to_lon to_lat table_to_x table_to_y radius coverage_lost"
    )
    east = float(order[0]["table_to_x"])
    edit("job/plan.xlsx", table_to_x=lambda x: x + 3)
    assert float(scored(gpthoa)["table_to_x"]) == pytest.approx(east + 3, abs=1e-3)
    edit("job/plan.xlsx", to_lon=lambda lon: lon + 1e-4)
    assert float(scored(gpthoa)["table_to_x"]) == pytest.approx(east + 6.8, abs=0.1)
    edit("job/plan.xlsx", mount=lambda _: "LC07")
    assert scored(gpthoa)["mount"] == "LC07"
    edit("job/plan.xlsx", mount=lambda _: "LC07", table_to_x=lambda x: x + 3)
    assert re.search("row 2: the table_to columns and the mount put N1 .* apart", scored(gpthoa))
    edit("job/plan.xlsx", mount=lambda _: "LC99")
    assert "no mount 'LC99'" in scored(gpthoa)
    edit("job/plan.xlsx", product=lambda name: "AC-9 Node S" if "20" in name else "AC-20 Node L")
    assert scored(gpthoa)["radius"] != order[0]["radius"]


def test_a_copied_row_adds_a_sensor_unless_its_post_is_full(gpthoa, order):
    def with_copy(mount):
        book = openpyxl.load_workbook("job/plan.xlsx")
        _, product, _, *rest = (cell.value for cell in book.active[2])
        book.active.append(["N9", product, mount, *rest])
        book.save("edited.xlsx")

    cost = float(rows("job/details.csv")[0]["cost"])
    with_copy("LC07")
    scored(gpthoa)
    assert rows("score/plan.csv")[-1]["mount"] == "LC07"
    more = float(rows("score/details.csv")[0]["cost"])
    keys = "experiment=score", *BRIDGE, "sensors.file=edited.xlsx"
    assert [gpthoa(*keys, f"goal.budget={each}")[0] for each in (cost, more)] == [3, 0]
    with_copy(order[1]["mount"])
    assert f"{order[1]['mount']} has room for 1, so N9" in scored(gpthoa)


def test_an_edit_in_the_surveys_coordinates_counts_in_a_csv_too(gpthoa, order):
    text, east = Path("job/plan.csv").read_text(), order[0]["table_to_x"]
    before, _, after = text.rpartition(east)
    Path("edited.csv").write_text(f"{before}{float(east) + 3}{after}")
    assert float(scored(gpthoa, file="edited.csv")["table_to_x"]) == pytest.approx(
        float(east) + 3, abs=0.02
    )


def test_a_csv_plan_shows_the_system_of_its_survey_by_example(gpthoa):
    lamps = [line.split(",") for line in (EXAMPLE / "lamps.csv").read_text().splitlines()[3::4]]
    lines = [f"{name},{east},{north},9" for name, east, north, *_ in lamps]
    Path("s.csv").write_text("\n".join(["id,x,y,radius", *lines]))
    keys = "site.file=example:riverside.geojson", *QUICK
    east = scored(gpthoa, (*keys, "sensors.crs=EPSG:27700"), "s.csv")
    before, _, after = Path("score/plan.csv").read_text().rpartition(east["table_to_x"])
    Path("edited.csv").write_text(f"{before}{float(east['table_to_x']) + 3}{after}")
    moved = float(scored(gpthoa, keys, "edited.csv")["to_lon"]) - float(east["to_lon"])
    assert moved == pytest.approx(3 / 68_000, rel=0.02)


@pytest.mark.quick
def test_the_metres_along_a_rail_may_be_edited(gpthoa):
    Path("s.csv").write_text("id,x,y,radius,Serial\nA,8,9.996,6,SN-1\n")
    assert scored(gpthoa, RAILS, "s.csv")["along"] == "32.0"
    edit("score/plan.xlsx", along=lambda _: 10)
    assert [float(scored(gpthoa, RAILS)[key]) for key in ("to_x", "to_y")] == [30, 10]
    assert openpyxl.load_workbook("score/plan.xlsx").active.cell(2, 8).value == "SN-1"


def test_pinned_new_sensors_stay_in_the_order_and_the_budget(gpthoa, order):
    cost = float(rows("job/details.csv")[0]["cost"])
    keys = "experiment=purchase", *BRIDGE, "sensors.file=job/plan.xlsx", "iterations=1", "runs=1"
    assert gpthoa(*keys, f"goal.budget={cost + 430}", "hydra.run.dir=more")[0] == 0
    assert sum(float(each["total"]) for each in rows("more/purchase.csv")) == cost + 425
    assert float(rows("more/details.csv")[0]["cost"]) == cost + 425
    assert "new sensors of sensors.file cost" in gpthoa(*keys, "goal.budget=500")[2]


def test_a_job_repeats_from_its_own_copies_of_every_file(gpthoa, order):
    assert "inputs/site.roles.0/lamps.csv" in Path("job/project.yaml").read_text()
    Path("job/task.json").unlink()
    assert gpthoa("resume=job")[0] == gpthoa("project=job/project.yaml", "hydra.run.dir=b")[0] == 0
    assert rows("job/plan.csv") == rows("b/plan.csv") == order


@pytest.mark.parametrize("mounts", [[], [[[0, 0], [30, 0]]]])
@pytest.mark.parametrize("goal", [None, Goal(coverage=0.5)])
def test_a_sensor_that_is_surveyed_just_off_an_edge_is_not_moved(mounts, goal):
    fleet = Fleet([40], positions=[[15, -0.004]])
    found = deploy(
        Site(30, 10, mounts=mounts),
        fleet,
        "area_ascent",
        goal=goal,
        start_from="current",
        iterations=5,
        bound=True,
    )
    assert found.metrics["amd"] == 0 and found.metrics.get("goal_met", 1) == 1


def test_users_text_stays_text_and_the_drawings_read_back(gpthoa):
    ring = json.loads(Path(shutil.copy(EXAMPLE / "riverside.geojson", ".")).read_text())[
        "geometry"
    ]["coordinates"][0]
    lines = [
        f"{name},{x},{y},15,90,{40 * k}"
        for k, (name, (x, y)) in enumerate(zip(IDS, ring, strict=False))
    ]
    Path("s.csv").write_text("\n".join(["id,lon,lat,range,fov,heading", *lines]), encoding="utf-8")
    keys = (
        "experiment=score",
        "site.file=riverside.geojson",
        "sensors.file=s.csv",
        "report.formats=[]",
    )
    assert gpthoa(*keys, "title=Car park $1", "hydra.run.dir=job")[0] == 0
    site = read_site("riverside.geojson")
    given = read_sensors("s.csv", site)
    for back in (
        read_sensors("job/plan.dxf", site, sheet="SENSORS", crs="EPSG:32630"),
        read_sensors("job/plan.kml", site, sheet="sensors"),
    ):
        assert [*back.ids] == IDS and back.positions == pytest.approx(given.positions, abs=1e-3)
        assert np.cos(np.radians(back.headings - given.headings)) == pytest.approx(1, abs=1e-6)
    assert not ezdxf.readfile("job/plan.dxf").audit().has_errors
    descriptions = ElementTree.parse("job/plan.kml").iterfind(".//{*}description")
    assert not any("<b>" in each.text for each in descriptions)
    assert "<title>Car park $1</title>" in Path("job/plan.html").read_text()
    if shutil.which("pdftotext"):
        text = subprocess.check_output(["pdftotext", "job/plan.pdf", "-"], text=True)
        assert all(each in text for each in (*IDS, "Car park $1", "Scale 1:", "Assumptions"))


def test_a_dxf_lies_on_its_source_in_millimetres(gpthoa):
    keys = (
        "site.file=example:footbridge.dxf",
        "site.layer=DECK",
        "sensors.file=example:footbridge.csv",
    )
    assert gpthoa("experiment=score", *keys, *QUICK, "hydra.run.dir=job")[0] == 0
    document = ezdxf.readfile("job/plan.dxf")
    places = [tuple(each.dxf.insert.vec2) for each in document.modelspace().query("INSERT")]
    assert document.units == 4 and np.array(places) == pytest.approx(
        np.array([[1e4, 9e3], [1e5, 0]])
    )


def test_a_long_deck_gets_as_many_sheets_as_it_needs_at_their_stated_scale():
    places = np.column_stack([np.arange(5, 1300, 20), np.full(65, 10)]).astype(float)
    scale, views = tiling_of(Plan(Task(deck_of(Site(1300, 20)), Fleet([12], [65])), places, places))
    assert len(views) > 3 and all(
        np.allclose(np.diff(each, axis=0), VIEW * scale / 1000) for each in views
    )
    assert all(
        any((low < place).all() and (place < high).all() for low, high in views) for place in places
    )


def test_a_sign_that_no_font_has_is_named_in_one_line():
    assert font_warning(["Süd", "Мост"]) is None
    assert "Noto Sans Anatolian" in font_warning(["\U00014400"])
