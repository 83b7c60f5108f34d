"""Counter-based random numbers, 64 at a time."""

from functools import cache

import numpy as np
import torch
from numba import int64, types
from torch import Tensor

from gpthoa_torch.kernels.equations.operands import Stream
from gpthoa_torch.kernels.jit.compiling import Array, in_parallel, inline, kernel
from gpthoa_torch.kernels.jit.routines import Routine, Signature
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

# Takes a stream's seed, run, iteration and draw; the degrees of freedom of Student's t, or 0 for
# uniform numbers; the first number, a multiple of 64; the stop; and room for whole groups.
GENERATOR = Signature(
    types.void,
    types.UniTuple(types.int64, 4),
    types.float64,
    types.int64,
    types.int64,
    types.float32[::1],
    allocates=False,
)
generate = GENERATOR.call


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


def _generate(
    _: int, name: tuple[int, int, int, int], freedom: float, start: int, stop: int, out: Array
) -> None:
    """Write to `out` the groups of a stream from the number `start`, until `stop` is among them."""
    seed, run, iteration, draw = name
    for at in range(0, stop - start, GROUP):
        u = _group(seed, run, iteration, draw, (start + at) // GROUP)
        if freedom == 0:
            for k in range(4):
                store(out, at + k * LANES, u[k])
        elif freedom == 2:
            for k in range(4):
                store(out, at + k * LANES, (2 * u[k] - 1) / sqrt(2 * u[k] * (1 - u[k])))
        else:
            v = _group(seed, run, iteration, draw + 1, (start + at) // GROUP)
            for k in range(4):
                radius = sqrt(freedom * expm1(log(u[k]) * (-2 / freedom)))
                store(out, at + k * LANES, radius * cos_pi(v[k]))


@cache
def generator() -> Routine:
    """The `GENERATOR` routine."""
    return Routine(GENERATOR, _generate, 0)


@kernel
def _fill(
    first: int,
    stop: int,
    routine: int,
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
    for row in range(first // groups, (stop + groups - 1) // groups):
        name = (seed, runs[row], iteration, draw)
        start, end = max(first - row * groups, 0) * GROUP, (stop - row * groups) * GROUP
        whole = min(end, count // GROUP * GROUP)
        generate(routine, (name, freedom, start, whole, out[row][start:]))
        if whole < min(end, count):
            generate(routine, (name, freedom, whole, count, spare))
            for k in range(count - whole):
                out[row, whole + k] = spare[k]


def student(stream: Stream, count: int, freedom: float) -> Tensor:
    """`(runs, count)` float32 from Student's t, or uniform numbers if `freedom` is 0."""
    out = np.empty((stream.runs.shape[0], count), np.float32)
    if not count:
        return torch.from_numpy(out)
    in_parallel(
        _fill,
        len(out) * -(-count // GROUP),
        MICROSECONDS_PER_GROUP,
        generator().address,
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
