"""A program written against the manual of the third release. It is never to be edited.

It uses what those pages offer in Python beyond `program_2.py`.
"""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
import shapely
import torch

from gpthoa_torch import (
    Algorithm,
    Fleet,
    Goal,
    InputError,
    Population,
    Products,
    Purchase,
    Site,
    deploy,
    minimize,
    purchase,
    read_products,
    score,
)

# Buying
offer = Products([11, 21], [100, 250], angles=[360, 360], stock=[None, 1], names=["Near", "Far"])
assert offer.names == ("Near", "Far") and Products([10], [190]).names == ("10 m",)
posts = [{"shape": [[x, 4]], "name": f"P{x}", "price": 5, "capacity": 2} for x in (10, 20, 30)]
site = Site(40, 8, mounts=posts)
found = purchase(site, offer, Goal(coverage=0.99), runs=1, seed=3, iterations=4, bound=True)
assert isinstance(found, Purchase) and isinstance(found.fleet, Fleet)
assert (found.counts, found.cost, found.products) == ({"Near": 2}, 210, ["Near", "Near"])
assert (found.mounts, found.relays, found.fleet.ids) == (["P10", "P30"], [False] * 2, ("N1", "N2"))
assert found.fleet.positions.tolist() == [[10, 4], [30, 4]] and not found.fleet.fixed.any()
assert found.metrics["goal_met"] and 0 < found.metrics["cost_bound"] <= found.metrics["cost"] == 210
assert score(site, found.fleet)["cr_exact"] == pytest.approx(found.metrics["cr_exact"])
old = Fleet([11], positions=[[10, 4]], ids=["old"])
more = purchase(site, offer, Goal(budget=110), old, iterations=2, radio_range=25, bound=True)
assert more.products == ["existing", "Near"] and more.fleet.fixed.tolist() == [True, False]
assert more.metrics["cr_exact"] <= more.metrics["cr_bound"] and more.fleet.radio_range == 25
twice = purchase(site, offer, Goal(0.99), depth=2, radio_through_walls=False, iterations=4)
assert twice.cost == 420 and twice.fleet.depth == 2
with pytest.raises(InputError):
    purchase(site, offer)

# Mounts, failures and bounds for a given fleet
rail = Site.from_polygon(shapely.box(0, 0, 30, 10), mounts=[shapely.LineString([(0, 5), (30, 5)])])
goal = Goal(survive_failure=True)
placed = deploy(rail, Fleet([6], [4]), "area_ascent", goal=goal, population=8, iterations=30)
assert placed.metrics["goal_met"].all() and not placed.metrics["critical_sensors"].any()
assert placed.layout[0, :, 1].tolist() == pytest.approx([5] * 4)
pair = Fleet([6, 6], positions=[[4, 5], [8, 5]])
moved = deploy(Site(24, 10), pair, "area_ascent", goal=Goal(coverage=0.8), runs=2, bound=True)
assert (moved.metrics["amd_bound"] <= moved.metrics["amd"]).all()
assert moved.best_run == moved.metrics["amd"].argmin()

# Drawing and writing
with TemporaryDirectory() as name:
    folder = Path(name)
    (folder / "prices.csv").write_text("name;radius;price\nA;7,5;1.250,00 €\n", "utf-8")
    assert read_products(folder / "prices.csv").prices.tolist() == [1250]
    assert found.write_plan(folder / "order") == folder / "order/plan.html"
    assert (folder / "order/purchase.csv").read_text().startswith("product,count,price,total")
    with pytest.raises(InputError):
        moved.write_plan(folder / "order")
    moved.write_plan(folder / "order", run=1, overwrite=True)
    assert not (folder / "order/purchase.csv").exists()
    assert found.draw().axes and moved.draw(1).axes

# Any function
seen = []
best = minimize(
    lambda x: (x[0] - 2.6) ** 2 + (x[1] - 3) ** 2,
    [0, 0],
    [5, 5],
    "lshade",
    evaluations=5000,
    vectorized=False,
    constraints=[lambda x: x[0] + x[1] - 4.5],
    integrality=[True, False],
    callback=lambda so_far: seen.append(so_far.value.item()),
)
assert best.x[0].tolist() == pytest.approx([2, 2.5], abs=1e-3) and best.violation == 0
assert len(seen) == best.history.shape[1]


# Fused equations
def nudged(x, u, span):
    return x + 0.04 * span * (u - 0.5)


@dataclass(frozen=True)
class Shake(Algorithm[Population]):
    def start(self, search):
        return search.scatter()

    def step(self, old, search):
        u = search.random.deferred_uniform(search.population, search.dim)
        return search.attempt(old, search.propose(nudged, old.position, u, search.span))


walked = minimize(lambda x: x.square().sum(-1), [-5] * 3, [5] * 3, Shake, iterations=200)
assert walked.value < 0.05 and torch.isfinite(walked.x).all()
