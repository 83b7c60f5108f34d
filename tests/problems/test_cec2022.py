import numpy as np
import pytest
import torch
from minionpy import CEC2022Functions

from gpthoa_torch import CEC2022, InputError

every = pytest.mark.parametrize(
    ("number", "dim"), [(number, dim) for number in range(1, 13) for dim in (10, 20)]
)


@every
def test_values_equal_the_organisers_code(number, dim):
    function, rng = CEC2022(number, dim), np.random.default_rng(number)
    optimum = function.solution.numpy()
    points = np.vstack(
        [
            rng.uniform(-100, 100, (60, dim)),
            optimum + rng.normal(0, 0.1, (10, dim)),
            [optimum, np.zeros(dim), np.full(dim, 1e4)],
        ]
    )
    np.testing.assert_allclose(
        function(torch.tensor(points)), CEC2022Functions(number, dim)(points.tolist()), rtol=1e-9
    )
    assert function(function.solution).item() == pytest.approx(function.optimum, rel=1e-9)


@every
def test_a_runs_values_do_not_depend_on_the_batch(number, dim):
    function = CEC2022(number, dim)
    x = torch.tensor(np.random.default_rng(0).uniform(-100, 100, (19, 101, dim)))
    assert torch.equal(function(x), torch.cat([function(run) for run in x.split(1)]))


def test_any_leading_shape_and_dtype_is_taken():
    assert CEC2022(9, 10)(torch.zeros(2, 3, 4, 10)).shape == (2, 3, 4)


@pytest.mark.parametrize(
    "call",
    [lambda: CEC2022(13, 10), lambda: CEC2022(1, 30), lambda: CEC2022(1, 10)(torch.zeros(20))],
)
def test_what_the_suite_does_not_define_is_refused(call):
    with pytest.raises(InputError):
        call()
