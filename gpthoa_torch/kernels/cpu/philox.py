"""Counter-based random numbers, 64 at a time."""

import numpy as np
import torch
from numba import int64
from torch import Tensor

from gpthoa_torch.kernels.interface import Stream
from gpthoa_torch.kernels.jit.compiling import Array, in_parallel, inline, kernel
from gpthoa_torch.kernels.jit.simd import Vector, counting, full, sqrt, store, to_float32, truncate
from gpthoa_torch.kernels.jit.simd_math import cos_pi, expm1, log
from gpthoa_torch.kernels.lookup.philox_constants import (
    GROUP,
    LANES,
    LOW_32,
    PHILOX_KEY_STEPS,
    PHILOX_MULTIPLIERS,
    PHILOX_ROUNDS,
)

MICROSECONDS_PER_GROUP = 0.05


@inline
def _unit(word: Vector) -> Vector:
    """Map the top 23 bits of each 32-bit word to a float32 strictly between 0 and 1."""
    return (to_float32(truncate(word) >> 9) + 0.5) * 2.0**-23


@inline
def _group(seed: int, run: int, iteration: int, draw: int, group: int) -> Vector:
    """The 64 uniform numbers of one group of a stream, as four vectors, from Philox4x32-10."""
    a, b, c, d = counting(int64(group * LANES)), full(draw), full(iteration), full(run)
    key0, key1 = seed & LOW_32, seed >> 32
    for _ in range(PHILOX_ROUNDS):
        first, second = (a & LOW_32) * PHILOX_MULTIPLIERS[0], (c & LOW_32) * PHILOX_MULTIPLIERS[1]
        a, b, c, d = (second >> 32) ^ b ^ key0, second, (first >> 32) ^ d ^ key1, first
        key0, key1 = key0 + PHILOX_KEY_STEPS[0], key1 + PHILOX_KEY_STEPS[1]
    return _unit(a), _unit(b), _unit(c), _unit(d)


@inline
def _write(
    out: Array,
    start: int,
    seed: int,
    run: int,
    iteration: int,
    draw: int,
    group: int,
    freedom: float,
) -> None:
    """Store one group of 64 random numbers at the flat index `start` of `out`.

    They follow Student's t with `freedom` degrees of freedom, or are uniform if that is 0.
    """
    u = _group(seed, run, iteration, draw, group)
    if freedom == 0:
        for k in range(4):
            store(out, start + k * LANES, u[k])
    elif freedom == 2:
        for k in range(4):
            store(out, start + k * LANES, (2 * u[k] - 1) / sqrt(2 * u[k] * (1 - u[k])))
    else:
        v = _group(seed, run, iteration, draw + 1, group)
        for k in range(4):
            radius = sqrt(freedom * expm1(log(u[k]) * (-2 / freedom)))
            store(out, start + k * LANES, radius * cos_pi(v[k]))


@kernel
def _fill(
    first: int,
    stop: int,
    out: Array,
    seed: int,
    runs: Array,
    iteration: int,
    draw: int,
    freedom: float,
) -> None:
    """Fill `out`, `(runs, count)`, with random numbers, in groups of 64 from `first` to `stop`."""
    count = out.shape[1]
    groups = (count + GROUP - 1) // GROUP
    spare = np.empty(GROUP, np.float32)
    for item in range(first, stop):
        row, group = divmod(item, groups)
        start = group * GROUP
        if start + GROUP <= count:
            _write(out, row * count + start, seed, runs[row], iteration, draw, group, freedom)
        else:
            _write(spare, 0, seed, runs[row], iteration, draw, group, freedom)
            for k in range(count - start):
                out[row, start + k] = spare[k]


def student(stream: Stream, count: int, freedom: float) -> Tensor:
    """`(runs, count)` float32 from Student's t, or uniform numbers if `freedom` is 0."""
    out = np.empty((stream.runs.shape[0], count), np.float32)
    in_parallel(
        _fill,
        len(out) * -(-count // GROUP),
        MICROSECONDS_PER_GROUP,
        out,
        stream.seed,
        stream.runs.numpy(),
        stream.iteration,
        stream.draw,
        float(freedom),
    )
    return torch.from_numpy(out)


def uniform(stream: Stream, count: int) -> Tensor:
    """`(runs, count)` uniform float32, strictly between 0 and 1."""
    return student(stream, count, 0)
