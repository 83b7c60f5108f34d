"""`minimize` with the functions that people write, and with constraints and whole numbers."""

import itertools

import numpy as np
import pytest
import torch

from gpthoa_torch import InputError, minimize
from gpthoa_torch.algorithms import ALGORITHMS
from scripts.benchmarks.constrained import TASKS, ours

GENERAL = sorted(set(ALGORITHMS) - {"vf_gpthoa", "area_ascent", "vfa", "lloyd"})
BRIEF = {"population": 12, "iterations": 15}


def sphere(x):
    return ((x - 1) ** 2).sum(-1)


@pytest.mark.parametrize(("name", "within"), [("g06", 1e-3), ("pressure vessel", 1e-2)])
def test_lshade_finds_the_known_optimum(name, within):
    values, violations = ours(TASKS[name])
    assert not violations.any()
    assert np.median(values) == pytest.approx(TASKS[name].optimum, rel=within)


@pytest.mark.parametrize("algorithm", GENERAL)
def test_every_algorithm_returns_the_best_feasible_whole_point_that_it_saw(algorithm):
    seen, calls = [], []

    def objective(x):
        seen.append(x.copy())
        return sphere(x)

    def callback(best):
        calls.append(best)
        return len(calls) == 11

    best = minimize(
        objective,
        [-3.7, -4],
        [4.2, 4],
        algorithm,
        vectorized=False,
        integrality=[True, False],
        constraints=[lambda x: x[0] + x[1] + 0.5],
        callback=callback,
        **BRIEF,
    )
    searched = np.array(seen[1:])  # The first is the trial call.
    assert set(searched[:, 0]) <= set(range(-3, 5))
    assert best.value.item() == sphere(searched[searched.sum(1) <= -0.5]).min() == sphere(best.x)
    assert best.violation.tolist() == [0]
    assert best.history.tolist() == [[each.value.item() for each in calls]]
    assert best.evaluations.item() == len(searched)


@pytest.mark.parametrize(
    ("objective", "vectorized"),
    [
        (lambda x: sphere(x.numpy()), True),
        (lambda x: np.sum((x.astype(float) - 1) ** 2, axis=-1), True),
        (lambda x: sphere(x).tolist(), True),
        (lambda x: (x[0] - 1) ** 2 + (x[1] - 1) ** 2, False),
        (lambda x: float(np.sum((x - 1) ** 2)), False),
        (lambda x: torch.sum((x - 1) ** 2), False),
    ],
)
def test_each_way_to_write_a_function_gives_the_same_run(objective, vectorized):
    found = minimize(objective, [-5, -5], 5, "de", runs=2, vectorized=vectorized, **BRIEF)
    assert torch.equal(found.x, minimize(sphere, [-5, -5], 5, "de", runs=2, **BRIEF).x)


@pytest.mark.parametrize(
    ("objective", "dim", "runs", "cure"),
    [
        (lambda x: x[0] ** 2 + x[1] ** 2, 2, 1, "vectorized=False"),
        (lambda x: x[0] ** 2 + x[1] ** 2, 2, 3, "vectorized=False"),
        (lambda x: float(x @ x), 3, 1, "vectorized=False"),
        (lambda x: np.sum(x**2), 3, 1, "vectorized=False"),
        (lambda x: x.square().sum(dim=1), 5, 1, r"sum\(-1\)"),
        (lambda x: x.square().sum(dim=1), 100, 1, r"changes with the other.*sum\(-1\)"),
        (lambda x: x.square().sum(dim=1) + torch.randn(2, 100), 100, 2, "changes with"),
        (lambda x: x.square().sum(dim=1) + 1e9, 100, 1, "changes with"),
        (lambda x: x[:, 0] ** 2, 100, 1, "changes with"),
        (lambda x: x[:, 1] ** 2, 100, 1, "changes with"),
        (lambda x: sphere(x - x.mean(dim=0)), 4, 2, "changes with"),
        (lambda x: sphere(x / x.norm()), 4, 1, "changes with"),
        (lambda x: len(x) + np.sum(x**2, axis=-1), 3, 1, r"x.shape\[-1\] for len"),
        (lambda x: sphere(x) / len(x), 3, 2, r"x.shape\[-1\] for len"),
        (lambda x, shift: x - shift, 2, 1, "functools.partial"),
        (lambda x: None, 2, 1, "must return numbers"),
    ],
)
def test_a_function_that_misreads_a_batch_gets_one_line_with_the_cure(objective, dim, runs, cure):
    with pytest.raises(InputError, match=f"^objective: .*{cure}.*$"):
        minimize(objective, [-5] * dim, 5, runs=runs, iterations=1)


@pytest.mark.parametrize("population", [1, 2, 4, 100])
def test_no_kind_of_noise_is_taken_for_dependence(population):
    random, clock = np.random.default_rng(0), itertools.count()
    kinds = [
        lambda shape: random.normal(size=shape),
        lambda shape: random.standard_cauchy(),  # the same for a whole batch
        lambda shape: 100.0 * (random.uniform(size=shape) < 0.3),
        lambda shape: np.random.default_rng(1).normal(size=shape),
        lambda shape: next(clock),
    ]
    for noise in kinds * 10:
        found = minimize(
            lambda x, noise=noise: sphere(x).numpy() + noise(x.shape[:-1]),
            [-5, -5],
            5,
            "random",
            population=population,
            iterations=0,
        )
        assert found.evaluations.item() == population


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("objective", [lambda x: abs(x).max(axis=-1), lambda x: np.sin(x).var(-1)])
def test_a_numpy_function_gets_numpys_meaning(objective):
    best = minimize(objective, [1, 2], [1.5, 3], "de", **BRIEF)
    assert best.value.tolist() == objective(best.x.numpy()).tolist()


def test_each_run_may_have_a_function_of_its_own():
    shifts = np.array([[[1.0]], [[3.0]]])
    best = minimize(
        lambda x: np.abs(x.astype(float) - shifts).sum(-1), [0], 5, "de", runs=2, iterations=40
    )
    assert best.x.flatten().tolist() == pytest.approx([1, 3], abs=1e-3)


@pytest.mark.parametrize(
    ("objective", "upper", "words"),
    [
        (lambda x: x.var(axis=-1), 5, "divide by n - 1"),
        (lambda x: sphere(x) * np.nan, 5, "never finite"),
        (sphere, [-5, 5], "the box is one point"),
    ],
)
def test_a_likely_mistake_gets_a_warning(objective, upper, words):
    with pytest.warns(Warning, match=words):
        minimize(objective, [-5, 5], upper, "de", **BRIEF)


def test_a_fault_in_the_function_itself_is_not_hidden():
    with pytest.raises(AttributeError, match="sqaure"):
        minimize(lambda x: x.sqaure().sum(-1), [0], [1])


def test_with_no_feasible_point_the_result_says_so():
    apart = [
        lambda x: 2 - x[..., 0],
        lambda x: torch.stack([x[..., 0] - 1, -x[..., 1] - 9], dim=-1),
    ]
    with pytest.warns(RuntimeWarning, match="2 of 2 runs found no feasible point"):
        best = minimize(sphere, [-5, -5], 5, "lshade", runs=2, constraints=apart, iterations=30)
    assert best.violation.tolist() == pytest.approx([1, 1])
    assert torch.equal(best.value, sphere(best.x))
    assert best.history.isinf().all()


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_a_feasible_point_wins_whatever_the_scales(dtype):
    best = minimize(
        lambda x: -1e25 * x[..., 0],
        torch.zeros(1, dtype=dtype),
        1,
        "de",
        constraints=lambda x: 1e-20 * (x[..., 0] - 0.5),
        iterations=40,
    )
    assert 0.49 < best.x.item() <= 0.5


def test_a_callback_that_only_watches_changes_nothing_and_sees_every_row():
    job = {"runs": 3, "batch": 2, "vary": {"spread": [0.1, 0.2], "memory_cells": [2, 3]}, **BRIEF}
    seen = []
    plain = minimize(sphere, [-5, -5], 5, "lshade", **job)
    watched = minimize(sphere, [-5, -5], 5, "lshade", callback=seen.append, **job)
    assert [len(each.x) for each in seen] == [12] * 16
    assert watched.varied == plain.varied
    for name in ("x", "value", "history", "evaluations", "violation"):
        assert torch.equal(getattr(watched, name), getattr(plain, name))


def test_a_callback_stops_all_runs_once_it_is_true_of_each_or_raises():
    best = minimize(sphere, [-5, -5], 5, "de", runs=3, callback=lambda best: best.value < 1e-4)
    assert best.history[:, -1].max() < 1e-4 <= best.history[:, -2].max()
    assert minimize(sphere, [0], 5, callback=lambda _: next(iter(()))).history.shape == (1, 1)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"integrality": [True] * 3}, "integrality: must be"),
        ({"integrality": [0, 2]}, "integrality: must be"),
        ({"integrality": True}, "dimension 1 has no whole number"),
        ({"integrality": [1, 0], "start": [0.5, 0.3]}, "start: must have whole"),
        ({"constraints": [{"type": "ineq"}]}, r"constraints\[0\]: must be a function"),
        ({"constraints": [sphere, lambda x: x[..., 0] <= 1]}, r"constraints\[1\].*a - b"),
        ({"constraints": [lambda x: x[1] - 1]}, r"constraints\[0\].*vectorized=False"),
        ({"constraints": [lambda x: x[:1] - 0.5]}, "1 values for one point, but 2"),
        ({"callback": lambda x, convergence: False}, "callback: must take just the Minimum"),
        ({"callback": 3}, "callback"),
        ({"vectorized": "no"}, "vectorized"),
    ],
)
def test_bad_arguments_are_named(keywords, words):
    with pytest.raises(InputError, match=words):
        minimize(sphere, [0, 0.2], [3, 0.8], **keywords)
