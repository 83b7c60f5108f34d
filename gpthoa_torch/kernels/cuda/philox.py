"""Counter-based random numbers: a whole draw in one launch, or single numbers in a kernel."""

from functools import lru_cache

import torch
import triton
import triton.language as tl
from torch import Tensor

from gpthoa_torch.kernels.cuda.launching import Launch
from gpthoa_torch.kernels.equations.operands import Stream
from gpthoa_torch.kernels.lookup.philox_constants import GROUP, LANES

BLOCKS = 256  # Philox blocks in each program
WIDTH = tl.constexpr(LANES)  # A block's four words lie so far apart in a draw.


@triton.jit
def _unit(word: tl.tensor) -> tl.tensor:
    """Map the top 23 bits of each 32-bit word to a float32 strictly between 0 and 1."""
    return ((word >> 9).to(tl.float32) + 0.5) * (1.0 / 8388608.0)


@triton.jit
def _distributed(word: tl.tensor, angle: tl.tensor, FREEDOM: tl.constexpr) -> tl.tensor:
    """Two random words as a number from Student's t, or as a uniform one if `FREEDOM` is 0."""
    u = _unit(word)
    if FREEDOM == 2:
        u = (2 * u - 1) / tl.sqrt(2 * u * (1 - u))
    elif FREEDOM != 0:
        growth = tl.maximum(tl.exp(tl.log(u) * (-2 / FREEDOM)) - 1, 0.0)
        u = tl.sqrt(FREEDOM * growth) * tl.cos(3.141592653589793 * _unit(angle))
    return u


@triton.jit
def _word_at(
    seed: tl.tensor, run: tl.tensor, iteration: tl.tensor, draw: tl.tensor, place: tl.tensor
) -> tl.tensor:
    """The random words at some places of a stream."""
    zero = tl.zeros(place.shape, tl.int32)
    block = (place // (4 * WIDTH) * WIDTH + place % WIDTH).to(tl.int32)
    a, b, c, d = tl.philox(seed, block, zero + draw, zero + iteration, zero + run.to(tl.int32))
    k = place // WIDTH % 4
    return tl.where(k < 2, tl.where(k == 0, a, b), tl.where(k == 2, c, d))


@triton.jit
def number_at(
    seed: tl.tensor,
    run: tl.tensor,
    iteration: tl.tensor,
    draw: tl.tensor,
    place: tl.tensor,
    FREEDOM: tl.constexpr,
) -> tl.tensor:
    """The numbers that `student` has at some places of one run's draw."""
    word = _word_at(seed, run, iteration, draw, place)
    angle = word
    if FREEDOM != 0 and FREEDOM != 2:
        angle = _word_at(seed, run, iteration, draw + 1, place)
    return _distributed(word, angle, FREEDOM)


@triton.jit
def _fill(
    out: tl.tensor,
    runs: tl.tensor,
    seed: tl.tensor,
    iteration: tl.tensor,
    draw: tl.tensor,
    count: tl.tensor,
    parts: tl.tensor,
    FREEDOM: tl.constexpr,
    BLOCKS: tl.constexpr,
    LANES: tl.constexpr,
) -> None:
    """Fill `out`, `(runs, count)`, with random numbers, using `parts` programs for each run.

    They follow Student's t with `FREEDOM` degrees of freedom, or are uniform if that is 0.
    """
    row = (tl.program_id(0) // parts).to(tl.int64)
    block = (tl.program_id(0) % parts) * BLOCKS + tl.arange(0, BLOCKS)
    zero = tl.zeros([BLOCKS], tl.int32)
    run = zero + tl.load(runs + row).to(tl.int32)
    words = tl.philox(seed, block, zero + draw, zero + iteration, run)
    angles = tl.philox(seed, block, zero + draw + 1, zero + iteration, run)
    for k in tl.static_range(4):
        u = _distributed(words[k], angles[k], FREEDOM)
        at = (block // LANES * 4 + k) * LANES + block % LANES
        tl.store(out + row * count + at, u, mask=at < count)


@lru_cache(1024)
def _filling(freedom: float, device: torch.device) -> Launch:
    return Launch(_fill, FREEDOM=freedom, BLOCKS=BLOCKS, LANES=LANES)


def student(stream: Stream, count: int, freedom: float) -> Tensor:
    """`(runs, count)` float32 from Student's t, or uniform numbers if `freedom` is 0."""
    runs = stream.runs.shape[0]
    out = stream.runs.new_empty(runs, count, dtype=torch.float32)
    parts = -(-count // (GROUP * BLOCKS // LANES))
    names = (stream.runs, stream.seed, stream.iteration, stream.draw)
    _filling(freedom, out.device)(runs * parts, out, *names, count, parts)
    return out


def uniform(stream: Stream, count: int) -> Tensor:
    """`(runs, count)` uniform float32, strictly between 0 and 1."""
    return student(stream, count, 0)
