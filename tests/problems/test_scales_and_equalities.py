"""`minimize` at any scale, and with SciPy's bounds and constraints."""

import numpy as np
import pytest
import torch
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from gpthoa_torch import InputError, minimize

BRIEF = {"algorithm": "lshade", "runs": 2, "population": 30, "evaluations": 4000}


@pytest.mark.parametrize("scale", [1e-24, 1e33, 1e200])
def test_an_objective_of_any_scale_under_a_constraint(scale):
    best = minimize(
        lambda x: scale * (1 + ((x - 2) ** 2).sum(-1)),
        [0, 0],
        3,
        constraints=lambda x: x.sum(-1) - 2,
        **BRIEF,
    )
    assert (best.value / scale).tolist() == pytest.approx([3, 3], rel=1e-4)
    assert torch.equal(best.history[:, -1], best.value)


@pytest.mark.parametrize("scale", [1e-24, 1e33])
def test_a_constraint_of_any_scale(scale):
    def narrow(x):
        return abs(x - 2.4 * scale) - 0.01 * scale

    best = minimize(lambda x: (x / scale).sum(-1), [0] * 3, 10 * scale, constraints=narrow, **BRIEF)
    assert best.value.tolist() == pytest.approx([7.17] * 2, rel=1e-3)


def test_none_is_the_worst_value_and_a_float32_start_may_lie_on_a_bound():
    def partly(x):
        return None if x[0] < 1 else 1 + (x[0] - 2) ** 2

    assert minimize(partly, [0], [3], vectorized=False, **BRIEF).value.tolist() == pytest.approx(
        [1, 1]
    )
    best = minimize(
        lambda x: -x.sum(-1), [0.1, 0.1], 0.3, start=torch.tensor([0.3, 0.3]), iterations=0
    )
    assert best.x.tolist() == [[0.3, 0.3]]


def test_a_curved_equality_in_scipys_words():
    """Hock and Schittkowski's problem 71."""
    best = minimize(
        lambda x: x[..., 0] * x[..., 3] * x[..., :3].sum(-1) + x[..., 2],
        Bounds([1] * 4, [5] * 4),
        constraints=[
            NonlinearConstraint(np.prod, 25, np.inf),
            NonlinearConstraint(lambda x: x @ x, 40, 40),
        ],
        **BRIEF,
    )
    assert best.value.tolist() == pytest.approx([17.014] * 2, abs=0.01)
    assert ((best.x.square().sum(-1) - 40).abs() <= 1e-4).all() and (best.x.prod(-1) >= 25).all()


def test_linear_constraints_with_a_whole_number():
    rules = LinearConstraint([[1, 1, 1], [1, -1, 0]], [4.5, -np.inf], [4.5, -1])
    best = minimize(
        lambda x: x.square().sum(-1), [0] * 3, 5, constraints=rules, integrality=[1, 0, 0], **BRIEF
    )
    assert best.x[0].tolist() == pytest.approx([1, 2, 1.5], abs=1e-3)
    with pytest.raises(InputError, match=r"constraints\[0\]: A has 3 columns for 2"):
        minimize(lambda x: x.sum(-1), [0, 0], 5, constraints=rules)
