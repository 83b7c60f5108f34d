import pytest
import torch

from gpthoa_torch.algorithms.optimizers.hoa import hike
from gpthoa_torch.kernels import choose_backend


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("shape", [(3, 5, 37), (2, 1, 1)])
def test_a_fused_equation_has_the_digits_of_torch(dtype, shape):
    fused, generator = choose_backend("numba"), torch.Generator().manual_seed(0)
    runs, members, dim = shape
    x, r, leader, speed = (
        torch.randn(each, dtype=dtype, generator=generator)
        for each in (shape, shape, (runs, 1, dim), (runs, members, 1))
    )
    assert torch.equal(
        fused.compute(hike, x, leader, speed, 0.3, r), hike(x, leader, speed, 0.3, r)
    )
    box = -r[0, 0].abs(), r[0, 0].abs()
    assert torch.equal(fused.clamp(x.clone(), *box), x.clamp(*box))
