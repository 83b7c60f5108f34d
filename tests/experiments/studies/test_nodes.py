"""The study of the number of sensors, its data, and what is fit to print of it."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_hex
from PIL import Image
from scipy import stats

from gpthoa_torch import Fleet, Site, deploy, load
from gpthoa_torch.defaults import CONSTANTS
from gpthoa_torch.files.jobs import curves
from gpthoa_torch.reporting.figures import charts
from gpthoa_torch.reporting.figures.style import line_styles
from tests.helpers import SMALL, assert_refused, rows

BARE = [*SMALL, "report.html=false", "log.tensorboard=false", "algorithm=de"]


@pytest.mark.parametrize(("grow", "corner"), [("length", (240, 20)), ("both", (120, 40))])
def test_the_site_and_the_budget_grow_with_the_fleet(gpthoa, grow, corner):
    keys = ["sensors.totals=[9,36]", f"site.grow={grow}", "evaluations_per_sensor=8"]
    assert gpthoa(*BARE, *keys, "hydra.run.dir=job")[0] == 0
    found = load("job")
    assert found.runs["sensors"].tolist() == [9] * 3 + [36] * 3
    assert found.runs["evaluations"].tolist() == [72] * 3 + [288] * 3
    reach = [found.layouts[key].max() for key in ("start_x", "start_y")]
    assert np.all(np.greater_equal(corner, reach) & np.greater(reach, 0.9 * np.array(corner)))
    assert_refused(gpthoa(*BARE, f"site.grow={grow}"), "site.grow", "sensors.totals")
    assert_refused(gpthoa(*BARE, *keys, "site.gateways=[[1,1]]"), "site.grow", "gateways")


def test_the_published_points_collapse_on_a_large_fleet_and_shuffled_ones_do_not():
    job = Site(365, 365), Fleet([10, 8, 6], [333] * 3)
    with pytest.warns(UserWarning, match="random drop"):
        published = deploy(*job, runs=1, population=10, iterations=0)
    shuffled = deploy(*job, runs=1, population=10, iterations=0, params={"shuffle_points": True})
    assert published.metrics["cr"] < 0.5 < 0.75 < shuffled.metrics["cr"]


def test_the_figure_has_the_asked_width_style_and_names(gpthoa):
    Path("my.mplstyle").write_text("figure.facecolor: 00ff00\nsavefig.dpi: 100\n")
    keys = ["sensors.totals=[4,90]", "algorithm=[vf_gpthoa,shuffled,lshade]", "report.width=8.89"]
    keys += ["report.style=my.mplstyle", "report.formats=[png]", "report.labels.lshade=A & B"]
    code, out, _ = gpthoa("experiment=nodes", *SMALL, *keys, "hydra.run.dir=job")
    assert code == 0
    assert "With runs=3, none of these tests" in out
    picture = Image.open("job/figures/sensors.png").convert("RGB")
    assert (picture.width, picture.getpixel((0, 0))) == (350, (0, 255, 0))
    table = Path("job/tables/wilcoxon.tex").read_text()
    assert all(each in table for each in (r"\caption{", "VF-GPTHOA, shuffled", r"A \& B", "0/2/0"))
    Path("my.mplstyle").write_text("figure.colour: red\n")
    assert_refused(gpthoa(*BARE, "report.style=my.mplstyle"), "report.style", "figure.colour")


def test_the_interval_is_students():
    values = np.random.default_rng(0).normal(size=7)
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    assert charts._half_interval(values) == pytest.approx((high - low) / 2)


@pytest.mark.parametrize("own", [1, 5, 40])
def test_no_two_series_are_alike_in_colour_or_in_grey(own):
    styles = line_styles([*CONSTANTS, *map(str, range(own))]).values()
    assert len({to_hex(each["color"]) for each in styles}) == len(styles)
    assert len({(each["marker"], each["linestyle"]) for each in styles}) == len(styles)


def test_curves_are_thinned_in_the_file_and_whole_from_load(gpthoa, monkeypatch):
    keys = [*BARE, "+vary.scale=[0.4,0.6]", "log.every=2"]
    gpthoa(*keys, "hydra.run.dir=whole")
    monkeypatch.setattr(curves, "MOST_ROWS", 40)
    assert "curves.csv has one logged iteration in" in gpthoa(*keys, "hydra.run.dir=thin")[1]
    assert 12 < len(rows("thin/curves.csv")) <= 40
    found, written = load("thin"), rows("whole/curves.csv")
    assert len(written) == 6 * 14
    for key in ("iteration", "evaluations", "cr", "ce", "or", "amd", "cr_exact"):
        assert found.curves[key].tolist() == [float(row[key]) for row in written]
    assert np.array_equal(found.curves["cr"][13::14], found.runs["cr"])
    assert set(found.runs["method"]) == {"de"}
    assert (found.runs["cpu_seconds"] > 0).all()


def test_a_sweep_names_the_best_for_each_size_pools_seeds_and_keeps_copied_jobs(gpthoa):
    keys = [*BARE, "report.formats=[]", "-m", "sensors.totals=4,12"]
    code, out, _ = gpthoa(*keys, "iterations=0,30", "seed=0,1", "hydra.sweep.dir=sweep")
    assert code == 0
    best = out.partition("The best setting for each case")[2]
    assert "of 6 runs" in best
    assert re.findall(r"(\d+) sensors +DE +(\d+)", best) == [("4", "30"), ("12", "30")]
    page = Path("sweep/report.html").read_text()
    assert all(each in page for each in ("Wins/ties/losses", "Layouts", "Spread", ">CE<"))
    assert len(load("sweep").layouts["x"]) == 4 * 3 * 16
    gpthoa(*keys, "iterations=30", "population=20", "hydra.sweep.dir=other")
    before = rows("sweep/results.csv")
    for number in (0, 1):
        shutil.copytree(f"other/{number}", f"sweep/10{number}")
    assert gpthoa("collect=sweep")[0] == 0
    after = rows("sweep/results.csv")
    assert [row["cr"] for row in after[:24]] == [row["cr"] for row in before]
    assert {(row["job"], row["population"]) for row in after[24:]} == {("100", "20"), ("101", "20")}
