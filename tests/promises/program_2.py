"""A program written against the manual of the second release. It is never to be edited.

It uses what those pages offer in Python beyond `program_1.py`.
"""

import json
import math
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import openpyxl
import pytest
import shapely
import torch

import gpthoa_torch
from gpthoa_torch import (
    Algorithm,
    Fleet,
    Goal,
    InputError,
    Population,
    Search,
    Site,
    check_algorithm,
    covered_area,
    deploy,
    minimize,
    read_sensors,
    read_site,
    score,
)
from gpthoa_torch.algorithms import ALGORITHMS
from gpthoa_torch.algorithms.search import replace
from gpthoa_torch.checks import Positive

BRIEF = {"runs": 2, "population": 8, "iterations": 12}
BOX = [-5] * 3, [5] * 3
assert {"Algorithm", "Population", "Search", "check_algorithm"} <= set(gpthoa_torch.__all__)


def sphere(x):
    return (x - 1).square().sum(-1)


def covered(site, fleet):
    return score(site, fleet)["cr_exact"] * site.area


# Gateways and targets
points = {"gateways": [(0, 10)], "targets": [(8, 10), (38, 18)]}
apart = Fleet([5], [3], positions=[(6, 10), (20, 10), (28, 10)])
for site in (Site(40, 20, **points), Site.from_polygon(shapely.box(0, 0, 40, 20), **points)):
    figures = score(site, apart)
    assert (figures["cut_off"], figures["targets_missed"]) == (2, 1)
    assert figures["cr_delivered"] == pytest.approx(math.pi * 25 / 800)

# Walls and obstacles
wall, pylon = [(20, 0), (20, 20)], shapely.box(20, 2, 22, 18)
one = Fleet([6], positions=[(17, 10)])
segment = 36 * math.acos(0.5) - 3 * math.sqrt(27)
for blocks in ({"walls": [wall]}, {"obstacles": [pylon]}):
    for site in (Site(40, 20, **blocks), Site.from_polygon(shapely.box(0, 0, 40, 20), **blocks)):
        assert site.area == pytest.approx(768 if "obstacles" in blocks else 800)
        assert covered(site, one) == pytest.approx(36 * math.pi - segment)
for through, components in ((True, 1), (False, 2)):
    pair = Fleet([6], [2], positions=[(17, 10), (23, 10)], radio_through_walls=through)
    assert score(Site(40, 20, walls=[wall]), pair)["components"] == components

# Clearance
site, fleet = Site(40, 20), Fleet([8, 5], [2, 4])
layout = deploy(Site(40, 20, clearance=7), fleet, "area_ascent", **BRIEF).layout
assert ((layout - torch.tensor([20, 10])).abs() <= torch.tensor([13, 3]) + 1e-4).all()

# Cameras and depth
for heading, area in ((90, 16 * math.pi), (270, 1)):
    camera = Fleet([8], angles=[90], positions=[(1, 10)], headings=[heading])
    assert covered(site, camera) == pytest.approx(area)
    layout = torch.tensor([[1.0, 10.0, heading]], dtype=torch.float64)
    assert covered_area(site, camera, layout).item() == pytest.approx(area)
layout = torch.tensor([[1.0, 10.0, 0.0]], dtype=torch.float64, requires_grad=True)
covered_area(site, camera, layout).backward()
assert layout.grad[0, 0] > 0 and layout.grad[0, 2] > 0  # Away from the edge, and clockwise.
mixed = Fleet([12, 5], [3, 1], angles=[90, 360])
for name in ("vf_gpthoa", "area_ascent"):
    found = deploy(site, mixed, name, **BRIEF)
    assert found.layout.shape == (2, 4, 2) and found.headings.shape == (2, 4)
    facing = found.headings.nan_to_num()
    torch.testing.assert_close(
        covered_area(site, mixed, torch.cat([found.layout, facing[..., None]], dim=-1)) / 800,
        found.metrics["cr_exact"],
    )
    again = Fleet([12, 5], [3, 1], angles=[90, 360], positions=found.layout[0], headings=facing[0])
    assert score(site, again)["cr_exact"] == pytest.approx(found.metrics["cr_exact"][0].item())
twice = Fleet([6], [2], positions=[(17, 10), (23, 10)], depth=2)
assert covered(site, twice) == pytest.approx(2 * segment)
found = deploy(site, Fleet([6], [2], depth=2), "area_ascent", **BRIEF)
assert (found.metrics["cr_exact"] * 800).tolist() == pytest.approx([36 * math.pi] * 2, rel=0.2)

# Goals
goal = Goal(coverage=0.55, max_move=25, connected=True, min_spacing=4)
assert (goal.coverage, goal.max_move, goal.connected, goal.min_spacing) == (0.55, 25, True, 4)
assert not Goal().connected and Goal().min_spacing is None
piled = Fleet([8, 5], [2, 4], positions=[(14 + k, 10) for k in range(6)])
found = deploy(Site(40, 20, **points), piled, "area_ascent", goal=goal, population=8, iterations=50)
assert found.metrics["goal_met"].all() and found.metrics["cr_exact"] >= 0.55
assert found.metrics["longest_move"] <= 25 + 1e-6 and torch.pdist(found.layout[0]).min() >= 4
assert found.metrics["cut_off"] == 0 and found.metrics["targets_missed"] == 0
torch.testing.assert_close(found.metrics["cr_delivered"], found.metrics["cr_exact"])
assert (found.layout[0] - torch.tensor([38, 18])).norm(dim=-1).min() <= 8

# Moves: the only way to the target is around the end of the wall.
behind = Site(40, 20, walls=[[(20, 0), (20, 15)]], targets=[(30, 2)])
for moves in ("routed", "straight"):
    found = deploy(behind, Fleet([3], positions=[(10, 2)]), "area_ascent", moves=moves, **BRIEF)
    start, end, corner = found.start[:, 0], found.layout[:, 0], torch.tensor([20, 15])
    around = (corner - start).norm(dim=-1) + (end - corner).norm(dim=-1)
    length = around if moves == "routed" else (end - start).norm(dim=-1)
    assert not found.metrics["targets_missed"].any()
    torch.testing.assert_close(found.metrics["amd"], length, atol=0.02, rtol=0)

# The newer algorithms
for name in ("pso", "ga", "cmaes", "random", "vfa", "lloyd"):
    found = deploy(site, fleet, name, **BRIEF)
    assert name in ALGORITHMS and found.metrics["evaluations"].tolist() == [104, 104]
    assert (found.history["cr"][:, -1] >= found.history["cr"][:, 0] - 0.01).all()
    torch.testing.assert_close(
        covered_area(site, fleet, found.layout) / 800, found.metrics["cr_exact"]
    )
for name, params in {
    "pso": {"inertia": 0.6},
    "ga": {"mutations": 1},
    "cmaes": {"first_step": 0.3},
    "random": {},
}.items():
    best = minimize(sphere, *BOX, name, population=20, iterations=40, params=params)
    assert best.value < (2 if name == "random" else 0.2) and best.evaluations == 820
    torch.testing.assert_close(sphere(best.x), best.value)

# Starting from what there is
rows = Fleet([7], [6], positions=[(x, y) for x in (7, 20, 33) for y in (5, 15)])
for name in ("random", "vf_gpthoa", "area_ascent"):
    found = deploy(site, rows, name, start_from="current", runs=2, population=4, iterations=1)
    assert (found.metrics["cr_exact"] >= score(site, rows)["cr_exact"] - 1e-9).all()
found = deploy(site, rows, "random", start_from="scratch", population=4, iterations=1)
assert found.metrics["cr_exact"] < score(site, rows)["cr_exact"]
for start in ([1, 1, 1], torch.ones(3)):
    assert minimize(sphere, *BOX, "random", start=start, **BRIEF).value.tolist() == [0, 0]

# Varying constants
vary = {"repulsion": [0.5, 2], "keep_push": [True, False]}
found = deploy(site, fleet, vary=vary, device="cpu", **BRIEF)
assert found.varied["repulsion"] == [0.5] * 4 + [2] * 4 and found.layout.shape == (8, 6, 2)
assert found.varied["keep_push"] == [True, True, False, False] * 2
alone = deploy(site, fleet, params={"repulsion": 2, "keep_push": False}, device="cpu", **BRIEF)
assert torch.equal(found.layout[6:], alone.layout)
best = minimize(sphere, *BOX, "de", vary={"scale": [0.4, 0.8]}, **BRIEF)
assert best.varied["scale"] == [0.4, 0.4, 0.8, 0.8] and best.x.shape == (4, 3)

# Files
example = files("gpthoa_torch") / "example"
pylons = read_site(example / "pylons.geojson", clearance=0.5)
assert 0.2 < score(pylons, read_sensors(example / "cameras.csv", pylons))["cr_exact"] < 0.99
with TemporaryDirectory() as name:
    folder = Path(name)

    def written(name, text):
        (folder / name).write_text(text)
        return folder / name

    def drawn(name, *shapes):
        features = [
            {"type": "Feature", "properties": about, "geometry": shapely.geometry.mapping(shape)}
            for about, shape in shapes
        ]
        return written(name, json.dumps({"type": "FeatureCollection", "features": features}))

    spans = drawn(
        "spans.geojson",
        ({"name": "West"}, shapely.box(0, 0, 40, 20)),
        ({"name": "East"}, shapely.box(40, 0, 70, 20)),
    )
    for feature, area in ((1, 600), ("West", 800), ("all", 1400), ([0, 1], 1400)):
        assert read_site(spans, feature=feature, crs="metres").area == pytest.approx(area)
    drawing = written("drawing.wkt", shapely.box(0, 0, 40_000, 20_000).wkt)
    assert read_site(drawing, units="mm").area == pytest.approx(800)
    assert read_site(written("line.wkt", "LINESTRING (0 0, 50 0)"), line_width=8).area == (
        pytest.approx(400)
    )
    placemarks = "".join(
        f"<Folder><name>{layer}</name><Placemark><Polygon><outerBoundaryIs><LinearRing>"
        f"<coordinates>0,0 {east},0 {east},0.0002 0,0.0002 0,0</coordinates>"
        "</LinearRing></outerBoundaryIs></Polygon></Placemark></Folder>"
        for layer, east in (("Short", 0.0004), ("Long", 0.0008))
    )
    layers = written(
        "layers.kml",
        f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{placemarks}</Document></kml>',
    )
    mapped = read_site(layers, layer="Long")
    assert mapped.area == pytest.approx(0.0008 * 111_319 * 0.0002 * 110_574, rel=1e-3)

    by_roles = drawn(
        "roles.geojson",
        ({}, shapely.box(0, 0, 40, 20)),
        ({"role": "wall"}, shapely.LineString(wall)),
        ({"role": "gateway"}, shapely.Point(0, 10)),
        *(({"role": "target"}, shapely.Point(target)) for target in points["targets"]),
    )
    expected = score(Site(40, 20, walls=[wall], **points), one)
    for read in (read_site(by_roles), read_site(spans, "West", walls=[wall], **points)):
        for key in ("cr_exact", "cr_delivered", "cut_off", "targets_missed"):
            assert score(read, one)[key] == pytest.approx(expected[key])

    table = written("table.csv", "Nr,Rechts,Hoch,Blick\nA,17,10,270\nB,23,10,90\n")
    columns = {"id": "Nr", "x": "Rechts", "y": 3, "heading": "Blick"}
    read = read_sensors(table, read_site(by_roles), radius=6, columns=columns, angle=90)
    assert read.ids == ("A", "B") and covered(site, read) == pytest.approx(18 * math.pi)
    table = written("plain.csv", "x,y,radius\n17,10,6\n23,10,6\n")
    assert covered(site, read_sensors(table, site, depth=2)) == pytest.approx(2 * segment)
    read = read_sensors(table, read_site(by_roles), radio_through_walls=False)
    assert score(read_site(by_roles), read)["components"] == 2
    book = openpyxl.Workbook()
    for title, count in (("Old", 1), ("New", 2)):
        sheet = book.create_sheet(title)
        for row in [("x", "y", "radius"), *[(0.0002 * k, 0.0001, 5) for k in (1, 3)[:count]]]:
            sheet.append(row)
    book.save(folder / "book.xlsx")
    read = read_sensors(folder / "book.xlsx", mapped, sheet="New", crs="EPSG:4326")
    assert len(read) == 2 and covered(mapped, read) == pytest.approx(50 * math.pi)


# Adding an algorithm
@dataclass(frozen=True)
class HillClimb(Algorithm[Population]):
    spread: Positive = 0.02

    shaping = ()

    def start(self, search: Search) -> Population:
        return search.scatter()

    def step(self, old: Population, search: Search) -> Population:
        noise = search.random.normal(search.population, search.dim)
        new = search.evaluate(old.position + self.spread * search.span * noise, old.cost)
        return replace(old, new, new.cost < old.cost)


class Walk(NamedTuple):
    position: torch.Tensor
    cost: torch.Tensor
    stride: torch.Tensor


@dataclass(frozen=True)
class Wander(Algorithm[Walk]):
    """Tries a step and its opposite, and shortens its stride when both fail."""

    first_stride: Positive = 0.2
    shrink: Positive = 0.7

    State = Walk
    shaping = ("first_stride",)
    smallest_population = 3

    def start(self, search):
        first = search.scatter()
        return Walk(first.position, first.cost, torch.full_like(first.cost, self.first_stride))

    def step(self, state, search):
        noise = search.random.normal(search.population, search.dim)
        step = state.stride[..., None] * search.span * noise
        best = Population(state.position, state.cost)
        for trial in (state.position + step, state.position - step):
            new = search.evaluate(trial, best.cost)
            best = replace(best, new, new.cost < best.cost)
        stride = torch.where(best.cost < state.cost, state.stride, state.stride * self.shrink)
        return Walk(best.position, best.cost, stride)

    def evaluations(self, population, iterations):
        return population * (1 + 2 * iterations)

    def objection(self, problem):
        return "too many dimensions" if len(problem.lower) > 20 else None


@dataclass(frozen=True)
class Miscounted(HillClimb):
    def evaluations(self, population, iterations):
        return population


for kind in (HillClimb, Wander):
    check_algorithm(kind)
with pytest.raises(InputError):
    check_algorithm(Miscounted)
by_class = deploy(site, fleet, HillClimb, params={"spread": 0.1}, device="cpu", **BRIEF)
by_instance = deploy(site, fleet, HillClimb(spread=0.1), device="cpu", **BRIEF)
varied = deploy(site, fleet, HillClimb, vary={"spread": [0.02, 0.1]}, device="cpu", **BRIEF)
assert torch.equal(by_class.layout, by_instance.layout)
assert torch.equal(by_class.layout, varied.layout[2:])
vary = {"first_stride": [0.1, 0.3], "shrink": [0.7, 0.8]}
walked = minimize(sphere, *BOX, Wander, population=10, evaluations=1010, vary=vary)
assert walked.evaluations.tolist() == [1010] * 4 and (walked.value < 0.01).all()
walked = minimize(sphere, *BOX, Wander(shrink=0.8), population=10, evaluations=1010)
assert walked.value < 0.01 and walked.history.shape == (1, 51)
with pytest.raises(InputError):
    HillClimb(spread=-1)
with pytest.raises(InputError, match="population"):
    minimize(sphere, *BOX, Wander, population=2)
with pytest.raises(InputError, match="too many"):
    deploy(site, Fleet([5], [11]), Wander)
