import pytest
import torch
from scipy import stats

from gpthoa_torch.kernels import portable
from gpthoa_torch.kernels.equations.operands import Stream
from gpthoa_torch.kernels.portable.philox import philox


def stream(device="cpu", seed=0, runs=(0, 1), iteration=1, draw=0):
    return Stream(seed, torch.tensor(runs, device=device), iteration, draw)


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ([0] * 4, 0, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            0x299F31D0A4093822,
            [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
        ),
    ],
)
def test_philox_gives_the_known_answers_of_random123(counter, key, expected):
    assert [
        word.item() for word in philox([torch.tensor(word) for word in counter], key)
    ] == expected


@pytest.mark.parametrize("count", [1, 63, 64, 65, 1500])
@pytest.mark.parametrize("seed", [0, 1, 2**31 + 5, 2**63 - 1])
def test_every_back_end_draws_the_same_bits(backend, count, seed):
    names = {"seed": seed, "runs": (0, 7, 999_999), "iteration": 2**31 - 1, "draw": 3}
    assert torch.equal(
        backend.uniform(stream(backend.device, **names), count).cpu(),
        portable.uniform(stream(**names), count),
    )


@pytest.mark.parametrize("freedom", [1, 2, 3.5, 10, 1000])
def test_student_numbers_follow_the_t_distribution(backend, freedom):
    numbers = backend.student(stream(backend.device), 10_000, freedom).cpu()
    assert stats.kstest(numbers.flatten(), stats.t(freedom).cdf).pvalue > 0.01
    torch.testing.assert_close(
        numbers, portable.student(stream(), 10_000, freedom), rtol=1e-3, atol=2e-2
    )


@pytest.mark.parametrize("change", [{"seed": 1}, {"runs": (2, 3)}, {"iteration": 2}, {"draw": 1}])
def test_each_part_of_the_name_gives_an_unrelated_stream(change):
    a, b = (portable.uniform(name, 5000).flatten() for name in (stream(), stream(**change)))
    assert abs(stats.pearsonr(a, b).statistic) < 0.04
    assert stats.kstest(b, "uniform").pvalue > 0.001
