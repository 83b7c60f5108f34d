import pytest
import torch

from gpthoa_torch.problems.random_keys import stable_order


@pytest.mark.parametrize("count", [1, 2, 60, 64, 1000])
@pytest.mark.parametrize("low, spread", [(0, 100), (200, 1e-12), (-1, 2)])
def test_stable_order_is_torchs_even_for_keys_that_tie_or_differ_in_their_last_bits(
    count, low, spread
):
    draws = torch.rand(3, 7, count, dtype=torch.float64, generator=torch.Generator().manual_seed(0))
    keys = low + spread * draws.clip(0.2, 0.9)
    kept = keys.clone()
    assert torch.equal(stable_order(keys), keys.argsort(stable=True))
    assert torch.equal(keys, kept)
