"""A program written against the manual of the first release. It is never to be edited.

It uses every name, argument and attribute of the Python interface that those pages offer.
"""

from dataclasses import dataclass
from importlib.resources import files
from typing import NamedTuple

import pytest
import shapely
import torch

import gpthoa_torch
from gpthoa_torch import (
    CEC2022,
    Deployment,
    Fleet,
    Goal,
    InputError,
    Minimum,
    Sensing,
    Site,
    covered_area,
    deploy,
    minimize,
    read_sensors,
    read_site,
    score,
)
from gpthoa_torch.algorithms import ALGORITHMS
from gpthoa_torch.algorithms.search import Algorithm, Population, Search, replace
from gpthoa_torch.checks import Positive

GENERAL = ["gpthoa", "hoa", "de", "ma", "gwo", "ssa", "ssoa", "lca", "lshade"]
FIGURES = {"cr", "ce", "or", "cr_exact", "components", "cut_off"}
EFFORT = {"runs": 2, "seed": 3, "population": 8, "device": "cpu", "backend": "auto", "batch": 1}
assert len(gpthoa_torch.__all__) >= 14 and gpthoa_torch.__version__

# Sites and fleets
site, fleet = Site(length=60, width=20, cell=1), Fleet(radii=[9, 6], counts=[3, 4])
assert (site.length, site.width, site.cell, site.area, site.notes) == (60, 20, 1, 1200, ())
assert (Site().length, Site().width, Site(30, 10, 0.5).cell) == (200, 40, 0.5)
assert isinstance(site, Site) and len(fleet) == 7 and fleet.positions is None
assert fleet.radii.tolist() == [9] * 3 + [6] * 4
assert fleet.disk_area == pytest.approx(torch.pi * (3 * 81 + 4 * 36))
shaped = Site.from_polygon(
    outline=shapely.box(100, 50, 160, 70) - shapely.box(120, 55, 125, 60),
    cell=0.5,
    keep_out=[shapely.box(140, 50, 145, 60)],
    priority=[(shapely.box(150, 50, 160, 70), 3)],
)
assert isinstance(shaped, Site) and (shaped.length, shaped.width, shaped.area) == (60, 20, 1175)
placed = Fleet(
    [5, 4, 4],
    positions=[(110, 60), (134, 60), (134, 60)],
    fixed=[True, False, False],
    ids=["a", "b", "c"],
    sensing=None,
    radio_range=12,
)
assert (placed.ids, placed.radio_range, placed.notes) == (("a", "b", "c"), 12, ())
assert placed.fixed.tolist() == [True, False, False]
assert placed.positions.tolist() == [[110, 60], [134, 60], [134, 60]]
figures = score(site=shaped, fleet=placed)
assert FIGURES | {"cr_weighted", "cr_exact_weighted"} <= set(figures)
assert figures["cr_exact"] == pytest.approx(torch.pi * 41 / 1175)
assert (figures["components"], figures["cut_off"]) == (2, 1)

# Deploying
for name in ["vf_gpthoa", "area_ascent", *GENERAL]:
    found = deploy(site, fleet, name, iterations=12, **EFFORT)
    assert isinstance(found, Deployment) and found.start.shape == found.layout.shape == (2, 7, 2)
    assert FIGURES | {"amd", "longest_move", "cr_start", "evaluations", "seconds"} <= set(
        found.metrics
    )
    assert {key: tuple(found.history[key].shape) for key in ("cr", "ce", "or", "amd")} == {
        key: (2, len(found.steps)) for key in ("cr", "ce", "or", "amd")
    }
    torch.testing.assert_close(
        covered_area(site=site, fleet=fleet, layouts=found.layout) / 1200, found.metrics["cr_exact"]
    )
    torch.testing.assert_close(
        (found.layout - found.start).norm(dim=-1).mean(dim=1), found.metrics["amd"]
    )
for rule in ("optimal", "gpthoa", "identity"):
    found = deploy(
        site=site,
        fleet=fleet,
        algorithm="vf_gpthoa",
        evaluations=200,
        relocation=rule,
        params={"repulsion": 2, "forces": True},
        **EFFORT,
    )
    assert found.metrics["evaluations"].tolist() == [188, 188]
goal = Goal(coverage=0.7, max_move=30)
assert goal == Goal(0.7, 30) and Goal().coverage is None
found = deploy(site, fleet, "area_ascent", goal=goal, runs=2, iterations=60)
assert found.metrics["goal_met"].all() and (found.metrics["cr_exact"] >= 0.7).all()
layout = found.layout[0].requires_grad_()
covered_area(site, fleet, layout).backward()
assert torch.isfinite(layout.grad).all() and layout.grad.any()
assert Sensing() == Sensing(certain=0.6, decay=0.25, threshold=0.8) == Sensing(0.6, 0.25, 0.8)
fading = deploy(site, Fleet([9], [4], sensing=Sensing()), iterations=5, backend="torch").metrics
assert fading["cr"] < fading["cr_exact"]

# Files
example = files("gpthoa_torch") / "example"
real = read_site(example / "deck.geojson")
assert read_site(file=example / "deck.geojson", feature=0, crs=4326, cell=2).area == real.area
table = read_sensors(example / "sensors.csv", real)
assert len(table) == 33 and real.notes and table.notes
assert 0.5 < score(real, table)["cr_exact"] < 0.9
fewer = read_sensors(
    file=example / "deployed.csv",
    site=real,
    radius=8,
    failed=["S05"],
    encoding="utf-8",
    decimal="point",
    sensing=Sensing(),
    radio_range=20,
)
assert len(fewer) == 32 and fewer.sensing == Sensing()

# Minimizing
f = CEC2022(function=4, dim=10)
assert f(f.solution) == pytest.approx(f.optimum)
for name in GENERAL:
    best = minimize(f, f.lower, f.upper, name, iterations=6, **EFFORT)
    assert isinstance(best, Minimum) and best.history.shape == (2, 7)
    torch.testing.assert_close(f(best.x), best.value)
best = minimize(
    objective=lambda x: x.square().sum(-1),
    lower=-torch.ones(3),
    upper=torch.ones(3),
    algorithm="de",
    evaluations=1000,
    params={"scale": 0.6},
)
assert best.x.dtype == torch.float32 and best.evaluations.tolist() == [1000]
with pytest.raises(InputError, match="radii") as caught:
    Fleet([-1])
assert isinstance(caught.value, ValueError)


# Adding an algorithm
@dataclass(frozen=True)
class HillClimb(Algorithm[Population]):
    spread: Positive = 0.02

    def start(self, search: Search) -> Population:
        return search.scatter()

    def step(self, old: Population, search: Search) -> Population:
        noise = search.random.normal(search.population, search.dim)
        new = search.evaluate(old.position + self.spread * search.span * noise)
        return replace(old, new, new.cost < old.cost)


class Walk(NamedTuple):
    position: torch.Tensor


@dataclass(frozen=True)
class Wander(Algorithm[Walk]):
    State = Walk
    smallest_population = 2

    def start(self, search):
        return Walk(search.scatter().position)

    def step(self, state, search):
        search.evaluate(state.position + search.random.uniform(search.population, search.dim))
        return Walk(search.evaluate(state.position / 2).position)

    def evaluations(self, population, iterations):
        return population * (1 + 2 * iterations)

    def objection(self, problem):
        return "too many dimensions" if len(problem.lower) > 3 else None


ALGORITHMS["hill_climb"], ALGORITHMS["wander"] = HillClimb, Wander
assert minimize(lambda x: x.square().sum(-1), [-5] * 3, [5] * 3, "hill_climb").value < 0.01
assert deploy(site, fleet, "hill_climb", params={"spread": 0.1}, iterations=9).metrics["cr"] > 0.5
walked = minimize(lambda x: x.square().sum(-1), [-5] * 3, [5] * 3, "wander", evaluations=2100)
assert walked.evaluations == 2100 and walked.value < 1e-4
with pytest.raises(InputError, match="too many"):
    deploy(site, fleet, "wander")
