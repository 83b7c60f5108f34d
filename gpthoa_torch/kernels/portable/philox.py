"""Counter-based random numbers, with 32-bit words held in int64 tensors."""

import math

import torch
from torch import Tensor

from gpthoa_torch.kernels.equations.operands import Stream
from gpthoa_torch.kernels.lookup.philox_constants import (
    GROUP,
    LANES,
    LOW_32,
    PHILOX_KEY_STEPS,
    PHILOX_MULTIPLIERS,
    PHILOX_ROUNDS,
)


def philox(counter: list[Tensor], seed: int) -> list[Tensor]:
    """The four random 32-bit words that Philox4x32-10 gives for four counter words and a seed.

    A product may wrap past the sign bit of int64; its bits are right all the same.
    """
    a, b, c, d = counter
    key0, key1 = seed & LOW_32, seed >> 32
    for _ in range(PHILOX_ROUNDS):
        first, second = a * PHILOX_MULTIPLIERS[0], c * PHILOX_MULTIPLIERS[1]
        a = (second >> 32).bitwise_xor_(b).bitwise_xor_(key0).bitwise_and_(LOW_32)
        c = (first >> 32).bitwise_xor_(d).bitwise_xor_(key1).bitwise_and_(LOW_32)
        b = second
        d = first
        key0, key1 = (key0 + PHILOX_KEY_STEPS[0]) & LOW_32, (key1 + PHILOX_KEY_STEPS[1]) & LOW_32
    return [a, b & LOW_32, c, d & LOW_32]


def uniform(stream: Stream, count: int) -> Tensor:
    """`(runs, count)` uniform float32, strictly between 0 and 1."""
    groups = -(-count // GROUP)
    block = torch.arange(groups * LANES, device=stream.runs.device).view(1, groups, LANES)
    draw, iteration = block.new_full((), stream.draw), block.new_full((), stream.iteration)
    counter = torch.broadcast_tensors(block, draw, iteration, stream.runs.view(-1, 1, 1))
    words = torch.stack(philox(list(counter), stream.seed), dim=2).flatten(1)
    return ((words.narrow(1, 0, count) >> 9).float() + 0.5) * 2.0**-23


def student(stream: Stream, count: int, freedom: float) -> Tensor:
    """`(runs, count)` float32 from Student's t with `freedom` degrees of freedom.

    Two degrees have a closed inverse distribution. Others take Bailey's polar formula, which also
    uses the stream's next draw.
    """
    u = uniform(stream, count)
    if freedom == 2:
        return (2 * u - 1) / (2 * u * (1 - u)).sqrt()
    angle = math.pi * uniform(stream._replace(draw=stream.draw + 1), count)
    return (freedom * torch.expm1(u.log() * (-2 / freedom))).sqrt() * angle.cos()
