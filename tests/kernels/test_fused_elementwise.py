"""Fused equations against the same equations in torch."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from gpthoa_torch.algorithms.optimizers.hoa import hike
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.kernels.equations.operands import Draw, Expression, Lengths, Rows, Stream
from gpthoa_torch.kernels.equations.working_out import drawn, fused, worked_out
from gpthoa_torch.kernels.per_run import PerRun

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the interpreter, on NaN

SPECIAL = [0.0, -0.0, 1.0, -2.5, 1e-30, 3e38, -87.0, 88.6, 89.0, torch.inf, -torch.inf, torch.nan]
EXACT = {
    "arithmetic": lambda a, b: (2 - a) * b / (a + 3) - -b + a**2,
    "extremes": lambda a, b: a.minimum(b) + torch.maximum(b, a * 0.5),
    "clamp": lambda a, b: a.clamp(min=-1, max=2) - abs(b).clamp(max=1),
    "masks": lambda a, b: torch.where((a < b) | (a == 1) & ~(b >= 0), a, 7.0) + (a != b) * b,
    "identity": lambda a, b: b,
}


@pytest.fixture
def fusing(backend):
    if not backend.compute:
        pytest.skip("the torch back end is the reference")
    return backend


def both(backend, expression):
    """The expression's value from one kernel, and from torch with the same random numbers."""

    def plain(operand):
        if isinstance(operand, Expression):
            return operand.equation(*map(plain, operand.operands))
        return worked_out(backend, operand)

    return backend.compute(fused(backend, expression)), plain(expression)


def special_pairs(backend):
    values = torch.tensor(SPECIAL, device=backend.device)
    return values.view(1, -1, 1), values.view(1, 1, -1)


@pytest.mark.parametrize("name", EXACT)
def test_it_has_the_digits_of_torch_for_every_kind_of_number(fusing, name):
    found, expected = both(fusing, Expression(EXACT[name], special_pairs(fusing)))
    torch.testing.assert_close(found, expected.expand_as(found), rtol=0, atol=0, equal_nan=True)


@pytest.mark.parametrize("function", [torch.exp, torch.sqrt])
def test_exp_and_sqrt_are_good_to_the_last_digits(fusing, function):
    x = torch.cat([torch.tensor(SPECIAL), torch.linspace(-100, 100, 3001)]).view(1, 1, -1)
    found, _ = both(fusing, Expression(function, (x.to(fusing.device),)))
    tolerance = 4e-7 if fusing.device == "cpu" else 2e-5
    expected = function(x.double()).float()
    torch.testing.assert_close(found.cpu(), expected, rtol=tolerance, atol=2e-38, equal_nan=True)


def every_operand(backend, seed, shape):
    """An expression with each kind of operand, some of them strided or broadcast."""
    runs, members, dim = shape
    generator = torch.Generator().manual_seed(seed)

    def random(*size):
        return torch.randn(size, generator=generator).to(backend.device)

    stream = Stream(seed, torch.arange(3, 3 + runs, device=backend.device), 4, 0)
    index = torch.randint(5, (runs, 2 * members), generator=generator).to(backend.device)
    inner = Expression(
        lambda a, b, c, d, e: (a - b) * c + torch.where(e, d, a),
        (
            Rows(random(runs, 5, dim), index[:, members:]),
            random(runs, dim, members).mT,
            PerRun(np.linspace(0.1, 0.7, runs)),
            Draw(stream._replace(draw=1), [2.0, 7.5][seed % 2], members, dim),
            random(runs, members, 1) > 0,
        ),
    )
    sweep = Draw(stream._replace(draw=3), 0, members, 1)
    leader, r = random(runs, 3, dim)[:, 1:2], Draw(stream, 0, members, dim)
    return Expression(hike, (inner, leader, random(dim), sweep, r))


@settings(max_examples=6)
@given(st.integers(0, 2**40), st.integers(1, 3), st.integers(1, 9), st.sampled_from([1, 37, 530]))
def test_every_operand_is_read_as_torch_reads_it(fusing, seed, runs, members, dim):
    assert torch.equal(*both(fusing, every_operand(fusing, seed, (runs, members, dim))))


@pytest.mark.parametrize("shape", [(2, 300, 15), (1, 3, 2051), (3, 41, 120)])
def test_blocks_and_pieces_join_up(shape):
    backend = choose_backend("numba")
    assert torch.equal(*both(backend, every_operand(backend, 1, shape)))


@pytest.mark.parametrize("axes", [2, 3])
def test_lengths_are_those_of_each_vector(fusing, axes):
    x = drawn(fusing, Draw(Stream(0, torch.arange(2, device=fusing.device), 0, 0), 2, 5, 66))
    found, _ = both(fusing, Expression(lambda size: size, (Lengths(x, axes),)))
    expected = x.view(2, 5, -1, axes).norm(dim=-1).repeat_interleave(axes, dim=-1)
    torch.testing.assert_close(found, expected)


@pytest.mark.parametrize(
    "equation",
    [
        lambda x, t: x.cumsum(2) * t,
        lambda x, t: x if t > 0 else -x,
        lambda x, t: x.sin() + t,
        lambda x, t: x > t,
        lambda x, t: x * torch.ones(4) + t,
    ],
)
def test_what_cannot_be_fused_is_left_to_torch(equation):
    backend, x = choose_backend("numba"), torch.arange(24.0).view(2, 3, 4)
    assert fused(backend, Expression(equation, (x, 3.0))) is None
    assert torch.equal(worked_out(backend, Expression(equation, (x, 3.0))), equation(x, 3.0))


def test_float64_keeps_its_digits():
    x = torch.full((1, 1, 3), 1 + 1e-12, dtype=torch.float64)
    assert torch.equal(worked_out(choose_backend("numba"), Expression(torch.square, (x,))), x * x)


def test_a_number_that_an_equation_holds_is_read_at_each_call():
    backend, x, held = choose_backend("numba"), torch.ones(1, 1, 3), [2.0]

    def scaled(x):
        return x * held[0]

    for held[0] in (2.0, 5.0):
        assert worked_out(backend, Expression(scaled, (x,))).unique().tolist() == held


def test_rows_are_checked_and_may_count_from_the_end():
    backend, x = choose_backend("numba"), torch.arange(24.0).view(2, 3, 4)
    last = Expression(torch.abs, (Rows(x, torch.tensor([[-1], [0]])),))
    assert torch.equal(worked_out(backend, last)[:, 0], x[[0, 1], [2, 0]])
    with pytest.raises(IndexError):
        worked_out(backend, Expression(torch.abs, (Rows(x, torch.tensor([[3], [0]])),)))


STEP = 0.0


def _stepped(x):
    return x + STEP


def _through_a_helper(x):
    return _stepped(x) * 2


@pytest.mark.parametrize("equation", [_stepped, _through_a_helper])
def test_a_global_is_read_at_each_call(equation, monkeypatch):
    backend, x = choose_backend("numba"), torch.ones(1, 1, 3)
    for step in (0.0, 0.04, 0.2, 0.0):
        monkeypatch.setitem(globals(), "STEP", step)
        assert fused(backend, Expression(equation, (x,)))
        assert torch.equal(worked_out(backend, Expression(equation, (x,))), equation(x))


@pytest.mark.parametrize(
    "equation",
    [
        lambda x, mask: x * ((x > 3) + (x > 9)),
        lambda x, mask: x * (mask + (x > 9) + mask),
        lambda x, mask: x * (mask * (x > 9) + (x > 3)),
        lambda x, mask: x * (mask + True),
        lambda x, mask: x * (mask * 1 + (x > 9) + 0.5),
        lambda x, mask: x * (torch.where(x > 5, mask, x > 2) + mask.maximum(x > 20)),
    ],
)
def test_masks_add_up_as_in_torch(fusing, equation):
    x = torch.arange(24.0, device=fusing.device).view(2, 3, 4)
    found, _ = both(fusing, Expression(equation, (x, x % 2 == 0)))
    assert torch.equal(found, equation(x, x % 2 == 0))
