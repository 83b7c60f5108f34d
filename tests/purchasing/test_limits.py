"""What a purchase refuses, and that its words and its memory stay true at the limits."""

import numpy as np
import pytest
import shapely

from gpthoa_torch import Fleet, Goal, InputError, Products, Site, purchase
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.plans import losses
from gpthoa_torch.purchasing import elements, judge
from gpthoa_torch.purchasing.orders import plan_of
from gpthoa_torch.purchasing.set_cover import SetCover
from gpthoa_torch.purchasing.terms import purchase_task
from gpthoa_torch.world.site import deck_of

ONE = Products([6], [100])


def posts(*xs, capacity=1):
    return Site(60, 8, mounts=[{"shape": [[x, 4]], "capacity": capacity} for x in xs])


@pytest.mark.parametrize(
    ("site", "offer", "goal", "words"),
    [
        (posts(10), ONE, Goal(0.1), "site.mounts: have room for 1 in all, and a depth of 2"),
        (posts(10, 50), ONE, Goal(0.1), "site.mounts: are too far apart"),
        (posts(10, 12), Products([6], [9], stock=[1]), Goal(0.1), "products.stock: has 1 in all"),
        (posts(10, 12), Products([6, 7], [9, 50], stock=[1, 9]), Goal(budget=20), "takes is 59"),
        (posts(10, 12), ONE, Goal(0.1, min_spacing=5), "goal.min_spacing: no order within that"),
    ],
)
def test_a_refusal_at_depth_2_names_its_true_cause(site, offer, goal, words):
    with pytest.raises(InputError, match=words):
        purchase(site, offer, goal, depth=2, runs=1, iterations=1)


def test_a_depth_is_checked_as_a_fleets_is():
    found = purchase(posts(10, capacity=2), ONE, Goal(0.1), depth=2.0, runs=1, iterations=1)
    assert (found.cost, found.fleet.depth) == (200, Fleet([6, 6], depth=2.0).depth)
    with pytest.raises(InputError, match="depth: must be"):
        purchase(posts(10), ONE, Goal(0.1), depth=1.5)


@pytest.mark.parametrize("goal", [Goal(0.9), Goal(budget=1e6)])
def test_too_many_sensors_are_refused_at_once(goal):
    with pytest.raises(InputError, match=r"at least 7,\d+ sensors|at least [89],\d+ sensors"):
        purchase(Site(2000, 200), Products([4], [100]), goal)


def test_a_long_range_with_a_short_radio_keeps_to_the_limit_on_memory(monkeypatch):
    monkeypatch.setattr(elements, "MOST_SIGHTINGS", 2 * 10**6)
    deck, offer = deck_of(Site(400, 200)), Products([6, 100], [10, 9000])
    cover = SetCover(purchase_task(deck, offer, Goal(0.9, connected=True), radio_range=12))
    assert 10**6 < len(cover.incidence.rows) <= 2 * 10**6
    monkeypatch.setattr(elements, "MOST_SIGHTINGS", 10**5)
    with pytest.raises(InputError, match="products: differ too much in range"):
        SetCover(cover.task)


def test_posts_exactly_the_spacing_apart_will_do():
    site, goal = posts(*np.arange(5.3, 60, 10).round(1)), Goal(0.85, min_spacing=10)
    found = purchase(site, ONE, goal, runs=1, iterations=3)
    assert (found.metrics["goal_met"], len(found.fleet)) == (1, 6)


@pytest.mark.parametrize("depth", [1, 2])
def test_losses_among_neighbours_are_those_on_the_whole_site(monkeypatch, depth):
    site = Site.from_polygon(shapely.box(0, 0, 200, 12), priority=[(shapely.box(0, 0, 50, 9), 3)])
    offer, rng = Products([6, 9], [1, 2], [360, 120]), np.random.default_rng(0)
    task = purchase_task(deck_of(site), offer, Goal(0.9), depth=depth)
    order = np.column_stack([rng.random(40) < 0.1, rng.uniform(0, [200, 12, 6], (40, 3))])
    own, plan = judge.Judge(task, choose_backend("numba")), plan_of(task, order)
    expected = [
        own.missed(plan_of(task, np.delete(order, k, 0))) - own.missed(plan) for k in range(40)
    ]
    monkeypatch.setattr(losses, "FEW", 3)
    assert own.losses(plan) == pytest.approx(expected, abs=1e-9)
