import math

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

from gpthoa_torch import Fleet, Site, deploy, minimize
from gpthoa_torch.algorithms import make_algorithm
from gpthoa_torch.algorithms.optimizers.gpthoa import good_points
from gpthoa_torch.algorithms.optimizers.vf_gpthoa import displaced
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.problems.grid_coverage import GridCoverage
from gpthoa_torch.world.site import deck_of
from tests import oracles
from tests.algorithms.stepping import ITERATIONS, clip, f, steps
from tests.helpers import placement_of


@pytest.mark.parametrize("ranges", ["code", "text"])
def test_hoa_moves_as_its_scalar_version(ranges):
    for step in steps("hoa", ranges=ranges):
        (angles, sweeps), r = step.draws
        for i, x in enumerate(step.old.position):
            u, v = angles[i, 0], sweeps[i, 0]
            slope, sweep = (
                (math.tan(int(51 * u)), 1 + int(2 * v))
                if ranges == "code"
                else (math.tan(math.radians(50 * u)), 1 + 2 * v)
            )
            moved = clip(
                x
                + 6 * math.exp(-3.5 * abs(slope + 0.05))
                + r[i] * (step.leader.position - sweep * x)
            )
            assert_allclose(step.new.position[i], moved if f(moved) < f(x) else x, atol=1e-12)


@pytest.mark.parametrize("reading", ["relative", "product", "additive"])
def test_gpthoa_perturbs_and_accepts_as_its_scalar_version(reading):
    worse = []
    for step in steps("gpthoa", follow=False, perturbation=reading, temperature=10):
        t10, t2, u = step.draws
        for i, x in enumerate(step.old.position):
            z = step.t / ITERATIONS * t10[i] + (1 - step.t / ITERATIONS) * t2[i]
            trial = clip({"relative": x + x * z, "product": x * z, "additive": x + z}[reading])
            accepted = u[i] < math.exp(min(0, (f(x) - f(trial)) / (10 * 0.9 ** (step.t - 1))))
            worse += [accepted] if f(trial) > f(x) else []
            assert_allclose(step.new.position[i], trial if accepted else x, atol=1e-12)
    assert any(worse) and not all(worse)


def test_vf_gpthoa_pushes_the_worse_half_as_its_scalar_version():
    fleet = Fleet([5, 3], [2, 3])
    problem = GridCoverage(placement_of(deck_of(Site(30, 12)), fleet, choose_backend("numba")))
    for step in steps("vf_gpthoa", problem=problem, follow=False, perturb=False, boundary=0):
        weakest, u = np.argsort(step.old.cost, kind="stable")[4:], step.t / ITERATIONS
        for i, x in enumerate(step.old.position.reshape(8, 5, 2).astype(float)):
            holes = oracles.depth((30, 12), 1, x, fleet.radii) == 0
            force = oracles.repulsion(x, fleet.radii, 0.866) + oracles.attraction(
                holes, 1, x, fleet.radii, 1.3
            )
            size = np.linalg.norm(force, axis=1, keepdims=True).clip(1e-9)
            pushed = np.clip(
                x + force / size * (2 - 1.9 * u * math.exp(u - 1)) * np.exp(-1 / size), 0, [30, 12]
            )
            assert_allclose(
                step.new.position[i].reshape(5, 2), pushed if i in weakest else x, atol=1e-3
            )


def test_the_good_point_set_in_two_dimensions_uses_the_prime_seven():
    expected = [[k * 2 * math.cos(2 * math.pi * j / 7) % 1 for j in (1, 2)] for k in (1, 2, 3)]
    assert_allclose(good_points(3, 2, torch.device("cpu")), expected)


def test_the_step_shrinks_from_two_metres_to_a_tenth():
    assert [
        make_algorithm("vf_gpthoa").step_length(progress) for progress in (0, 1)
    ] == pytest.approx([2, 0.1])


def test_no_force_means_no_move():
    assert displaced(0, torch.zeros(1, 2), torch.zeros(1, 2), 2.0).tolist() == [[0, 0]]


def test_a_temperature_that_underflows_gives_no_nan():
    found = minimize(f, [-4] * 3, [6] * 3, iterations=60, population=10, params={"cooling": 1e-30})
    assert found.history.isfinite().all()


def test_with_its_additions_off_vf_gpthoa_is_hoa():
    job = {"site": Site(50, 20), "fleet": Fleet([6], [8]), "iterations": 20, "population": 10}
    stripped = deploy(**job, params={"forces": False, "perturb": False, "good_point_set": False})
    assert torch.equal(stripped.layout, deploy(**job, algorithm="hoa").layout)


def test_vf_gpthoa_beats_the_papers_figures_on_the_papers_bridge():
    metrics = deploy(Site(), Fleet([10, 8, 6], [20, 20, 20]), runs=4).metrics
    assert metrics["cr"].mean() >= 0.995
    assert metrics["or"].mean() <= 0.3257
    assert metrics["amd"].mean() <= 28.9
