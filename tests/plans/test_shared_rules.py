"""Searches and kernels with loops of their own keep to the one rule on ranking and on links."""

from itertools import combinations

import numpy as np
import pytest
import shapely
import torch

from gpthoa_torch import Fleet, Goal, Products, Site
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.plans import network
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.ranking import rank_of
from gpthoa_torch.plans.task import Task
from gpthoa_torch.problems.exact_coverage import ExactCoverage
from gpthoa_torch.purchasing.judge import Judge
from gpthoa_torch.purchasing.set_cover import SetCover
from gpthoa_torch.purchasing.terms import purchase_task
from gpthoa_torch.world.site import deck_of
from tests.helpers import placement_of


@pytest.mark.parametrize("goal", [Goal(), Goal(0.55), Goal(0.55, min_spacing=4)])
def test_the_cost_on_tensors_orders_layouts_as_their_plans_rank(goal):
    site = Site.from_polygon(shapely.box(0, 0, 30, 10), priority=[(shapely.box(0, 0, 9, 9), 2)])
    layouts = np.random.default_rng(0).uniform(0, [30, 10], (40, 4, 2))
    fleet = Fleet([5], [4], positions=layouts[0])
    placement = placement_of(deck_of(site), fleet, choose_backend("numba"), goal)
    costs = ExactCoverage(placement).cost(torch.tensor(layouts).view(1, 40, 8))[0].tolist()
    figures, ranks = placement.area.shares(layouts), []
    for k, layout in enumerate(layouts):
        plan = Plan(placement.task, layouts[0], layout)
        own = {key: each[k] for key, each in figures.items()} | {"amd": plan.distances.mean()}
        ranks.append(rank_of(plan, own))
    assert len({each.is_met for each in ranks}) == 1 + bool(goal.coverage)
    for a, b in combinations(range(40), 2):
        if not (ranks[a].faults and ranks[b].faults):  # The search counts metres, and not faults.
            assert (costs[a] < costs[b]) == (ranks[a] < ranks[b])


@pytest.mark.parametrize("goal", [Goal(0.7), Goal(0.99), Goal(budget=350)])
def test_the_annealing_chooses_the_order_of_the_best_rank(goal):
    rng = np.random.default_rng(1)
    site = Site(30, 10, targets=[[29, 9]], mounts=rng.uniform(0, [30, 10], (7, 1, 2)).tolist())
    task = purchase_task(deck_of(site), Products([7], [100]), goal)
    cover, judge = SetCover(task), Judge(task, choose_backend("numba"))
    choices = [list(each) for size in range(1, 8) for each in combinations(range(7), size)]
    best = min(judge.ranked(cover.candidates[each]).rank for each in choices)
    chosen = cover.search(np.zeros(0, np.int64), task.may_miss, task.budget, rng)
    assert judge.ranked(cover.candidates[chosen]).rank[:4] == best[:4]


@pytest.mark.parametrize("seed", range(5))
def test_the_compiled_network_links_what_just_touches_as_the_plain_one_does(seed, monkeypatch):
    """On a turned lattice whose step is the radio range, with walls through some of its points."""
    rng = np.random.default_rng(seed)
    turn = np.exp(1j * rng.uniform(0, 6))
    points = rng.permutation([complex(x, y) for x in range(7) for y in range(7)])[:34]
    walls = np.array([[2 + 1j, 2 + 4j], [3.5 - 1j, 3.5 + 3j]])
    places, walls = (
        np.stack([z.real, z.imag], -1) + 99 for z in (7.3 * turn * points, 7.3 * turn * walls)
    )
    fleet = Fleet([1], [34], radio_range=7.3, radio_through_walls=False)
    task = Task(deck_of(Site(200, 200, walls=walls.tolist())), fleet)
    plain = Plan(task, places, places).network
    is_split = {(3, 4), (4, 3)}
    expected = [
        [abs(a - b) == 1 and not ((a.real, b.real) in is_split and a.imag <= 3) for b in points]
        for a in points
    ]
    assert plain._linked.tolist() == expected
    components, losses = plain.component.tolist(), plain.cut_off_by.tolist()
    monkeypatch.setattr(network, "FEW", 0)
    compiled = Plan(task, places, places).network
    assert (compiled.component.tolist(), compiled.cut_off_by.tolist()) == (components, losses)
