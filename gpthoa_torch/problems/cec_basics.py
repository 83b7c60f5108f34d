"""The base functions of CEC2022, as the organisers' code computes them, each with its own scale.

Each maps `(..., n)` to `(...)`. Where that code and the technical report differ, this is the code.
"""

import math

import torch
from torch import Tensor


def _indices(v: Tensor) -> Tensor:
    """The indices 1, 2, ..., n of the last axis of `v`, in its dtype and on its device."""
    return torch.arange(1, v.shape[-1] + 1, dtype=v.dtype, device=v.device)


def _power(x: Tensor, exponent: float) -> Tensor:
    """`x ** exponent` for x >= 0, rounded alike wherever in the tensor an element stands.

    `pow` rounds the last few elements differently, which would make a run depend on its batch.
    """
    return (x.log() * exponent).exp()


def _rosenbrock_term(u: Tensor, following: Tensor) -> Tensor:
    """The term of Rosenbrock's function for each coordinate `u` and the one that follows it."""
    return 100 * (u**2 - following) ** 2 + (u - 1) ** 2


def zakharov(z: Tensor) -> Tensor:
    """Zakharov's function: unimodal, and the base of F1."""
    s = (0.5 * _indices(z) * z).sum(-1) ** 2
    return (z**2).sum(-1) + s + s**2


def rosenbrock(v: Tensor) -> Tensor:
    """Rosenbrock's narrow curved valley, shifted so that its minimum is at the origin."""
    u = 0.02048 * v + 1
    return _rosenbrock_term(u[..., :-1], u[..., 1:]).sum(-1)


def schaffer_f7(z: Tensor) -> Tensor:
    """Schaffer's F7: concentric ripples in each pair of neighbouring coordinates."""
    s = (z[..., :-1] ** 2 + z[..., 1:] ** 2).sqrt()
    return (s.sqrt() * (1 + torch.sin(50 * _power(s, 0.2)) ** 2)).mean(-1) ** 2


def rastrigin(v: Tensor) -> Tensor:
    """Rastrigin's function: a bowl with a regular lattice of local minima."""
    z = 0.0512 * v
    return (z**2 - 10 * torch.cos(2 * math.pi * z) + 10).sum(-1)


def levy(z: Tensor) -> Tensor:
    """Levy's function: multimodal, and the base of F5."""
    w = 1 + z / 4
    head, last = w[..., :-1], w[..., -1]
    middle = ((head - 1) ** 2 * (1 + 10 * torch.sin(math.pi * head + 1) ** 2)).sum(-1)
    end = (last - 1) ** 2 * (1 + torch.sin(2 * math.pi * last) ** 2)
    return torch.sin(math.pi * w[..., 0]) ** 2 + middle + end


def bent_cigar(z: Tensor) -> Tensor:
    """The bent cigar: a quadratic that is a million times flatter along the first axis."""
    return z[..., 0] ** 2 + 1e6 * (z[..., 1:] ** 2).sum(-1)


def discus(z: Tensor) -> Tensor:
    """The discus: a quadratic that is a million times steeper along the first axis."""
    return 1e6 * z[..., 0] ** 2 + (z[..., 1:] ** 2).sum(-1)


def elliptic(z: Tensor) -> Tensor:
    """The high-conditioned elliptic function: a quadratic with weights from 1 to a million."""
    return (10 ** (6 * (_indices(z) - 1) / (z.shape[-1] - 1)) * z**2).sum(-1)


def _sums(v: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The parts common to HGBat and HappyCat: the sum of squares, the sum, and their last term."""
    u = 0.05 * v - 1
    squares, plain = (u**2).sum(-1), u.sum(-1)
    return squares, plain, (squares / 2 + plain) / v.shape[-1] + 0.5


def hgbat(v: Tensor) -> Tensor:
    """The HGBat function, shifted so that its minimum is at the origin."""
    squares, plain, rest = _sums(v)
    return (squares**2 - plain**2).abs().sqrt() + rest


def happy_cat(v: Tensor) -> Tensor:
    """The HappyCat function, shifted so that its minimum is at the origin."""
    squares, _, rest = _sums(v)
    return (squares - v.shape[-1]).abs().sqrt().sqrt() + rest


def katsuura(v: Tensor) -> Tensor:
    """Katsuura's function: continuous but rugged at every scale, summed here over 32 scales."""
    n = v.shape[-1]
    powers = v.new_full((32,), 2).cumprod(0)
    scaled = (0.05 * v)[..., None] * powers
    t = ((scaled - (scaled + 0.5).floor()).abs() / powers).sum(-1)
    return 10 / n**2 * (_power((1 + _indices(v) * t).prod(-1), 10 / n**1.2) - 1)


def ackley(z: Tensor) -> Tensor:
    """Ackley's function: a rippled plateau with a deep funnel at the origin."""
    funnel = 20 * torch.exp(-0.2 * (z**2).mean(-1).sqrt())
    ripples = torch.cos(2 * math.pi * z).mean(-1).exp()
    return 20 + math.e - funnel - ripples


def griewank(v: Tensor) -> Tensor:
    """Griewank's function: a wide bowl with ripples from a product of cosines."""
    z = 6 * v
    return 1 + (z**2).sum(-1) / 4000 - torch.cos(z / _indices(z).sqrt()).prod(-1)


def griewank_rosenbrock(v: Tensor) -> Tensor:
    """Griewank's function of the Rosenbrock term of each cyclic pair of coordinates, summed."""
    u = 0.05 * v + 1
    t = _rosenbrock_term(u, u.roll(-1, dims=-1))
    return (t**2 / 4000 - t.cos() + 1).sum(-1)


def schaffer_f6(z: Tensor) -> Tensor:
    """The expanded Schaffer F6: that function summed over cyclic pairs of coordinates."""
    q = z**2 + z.roll(-1, dims=-1) ** 2
    return (0.5 + (q.sqrt().sin() ** 2 - 0.5) / (1 + 0.001 * q) ** 2).sum(-1)


def schwefel(v: Tensor) -> Tensor:
    """The modified Schwefel function, which is folded back and penalized beyond ±500."""
    n = v.shape[-1]
    u = 10 * v + 420.9687462275036
    size = u.abs()
    folded = torch.where(size <= 500, size, 500 - (size - 500 * (size / 500).floor()))
    h = u.sign() * folded * folded.sqrt().sin() - (size - 500).clamp(min=0) ** 2 / (10000 * n)
    return 418.9828872724338 * n - h.sum(-1)
