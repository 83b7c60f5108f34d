"""Counter-based random numbers, 64 at a time."""

from functools import cache

import numpy as np
import torch
from numba import types
from torch import Tensor

from gpthoa_torch.kernels.equations.operands import Stream
from gpthoa_torch.kernels.jit.compiling import Array, in_parallel, kernel
from gpthoa_torch.kernels.jit.routines import Routine, Signature
from gpthoa_torch.kernels.jit.simd import load, sqrt, store
from gpthoa_torch.kernels.jit.simd_math import cos_pi, expm1, log
from gpthoa_torch.kernels.jit.simd_moves import STACK_FLOATS, array_at, stack_room
from gpthoa_torch.kernels.jit.simd_philox import store_groups
from gpthoa_torch.kernels.lookup.philox_constants import GROUP, LANES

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


def _generate(
    _: int, name: tuple[int, int, int, int], freedom: float, start: int, stop: int, out: Array
) -> None:
    """Write to `out` the groups of a stream from the number `start`, until `stop` is among them.

    Student's t takes several short passes, in which the processor can overlap many vectors.
    """
    seed, run, iteration, draw = name
    angles = array_at(stack_room(), (STACK_FLOATS,), np.float32)
    for first in range(start, stop, STACK_FLOATS):
        count = min((stop - first + GROUP - 1) // GROUP * GROUP, STACK_FLOATS)
        part = out[first - start :]
        for second in range(2 if freedom != 0 and freedom != 2 else 1):
            store_groups(
                angles if second else part, (seed, run, iteration, draw + second), first, count
            )
        if freedom == 2:
            for at in range(0, count, LANES):
                u = load(part, at)
                store(part, at, (2 * u - 1) / sqrt(2 * u * (1 - u)))
        elif freedom:
            for at in range(0, count, LANES):
                store(part, at, log(load(part, at)) * (-2 / freedom))
            for at in range(0, count, LANES):
                store(part, at, expm1(load(part, at)))
            for at in range(0, count, LANES):
                store(part, at, sqrt(freedom * load(part, at)) * cos_pi(load(angles, at)))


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
