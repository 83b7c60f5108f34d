"""The kernels of the fused primitive. One program proposes, confines, scores and keeps one trial.

Its threads hand the layout and the bit plane to each other through memory, with barriers between.
"""

import triton
import triton.language as tl

from gpthoa_torch.kernels import trials
from gpthoa_torch.kernels.cuda.fused_elementwise import member_at, value_at
from gpthoa_torch.kernels.cuda.grid.bit_planes import column_of, paint_columns, weight_of
from gpthoa_torch.kernels.cuda.grid.virtual_forces import bin_of
from gpthoa_torch.kernels.cuda.launching import IS_INTERPRETED

BETTER, NO_WORSE = tl.constexpr(trials.BETTER), tl.constexpr(trials.NO_WORSE)
BLOCK = tl.constexpr(
    1024 if IS_INTERPRETED else 128
)  # coordinates, words or (sensor, column) pairs that are taken at once


@triton.jit
def _confined(
    point: tl.tensor,
    sensor: tl.tensor,
    coordinate: tl.tensor,
    enclosure: tl.tuple,
    SHAPED: tl.constexpr,
) -> tl.tensor:
    """The places of some sensors, `(n, 2)`, moved into an `Enclosure`. NaN stays NaN."""
    boxes, per_metre, rasters, disks, pieces, columns, rows = enclosure
    lower, upper = tl.load(boxes + 2 * coordinate), tl.load(boxes + 2 * coordinate + 1)
    point = tl.where(point < lower, lower, tl.where(point > upper, upper, point))
    if SHAPED:
        x, y = tl.split(point)
        piece = tl.load(pieces + sensor)
        column = bin_of(tl.where(x == x, x, 0.0) * per_metre, columns)
        row = bin_of(tl.where(y == y, y, 0.0) * per_metre, rows)
        disk = disks + 3 * tl.load(rasters + (tl.maximum(piece, 0) * columns + column) * rows + row)
        dx, dy = x - tl.load(disk), y - tl.load(disk + 1)
        excess = 1 - tl.div_rn(tl.load(disk + 2), tl.sqrt_rn(dx * dx + dy * dy))
        excess = tl.where((excess > 0) & (piece >= 0), excess, 0.0)
        point = tl.join(x - dx * excess, y - dy * excess)
    return point


@triton.jit
def _copy(source: tl.tensor, target: tl.tensor, count: tl.tensor) -> None:
    """Copy so many elements, past the first cache, which atomic operations do not renew."""
    for start in range(0, count, BLOCK):
        at = start + tl.arange(0, BLOCK)
        values = tl.load(source + at, mask=at < count, cache_modifier=".cg")
        tl.store(target + at, values, mask=at < count)


@triton.jit
def _paint_afresh(
    plane: tl.tensor,
    layout: tl.tensor,
    disks: tl.tuple,
    size: tl.tensor,
) -> None:
    """Make `plane` the bit plane of a layout, which this program may just have written."""
    radii, pair_table, per_cell, columns, rows, stride, pairs, words = disks
    for start in range(0, size, BLOCK):
        at = start + tl.arange(0, BLOCK)
        tl.store(plane + at, tl.zeros([BLOCK], tl.int64), mask=at < size)
    tl.debug_barrier()
    for start in range(0, pairs, BLOCK):
        pair = start + tl.arange(0, BLOCK)
        x, y, radius, column, real = column_of(
            layout, radii, pair_table, pair, pairs, per_cell, columns
        )
        paint_columns(plane, x, y, radius, column, real, rows, stride, size, words, 0)
    tl.debug_barrier()


@triton.jit
def attempt(
    scores: tl.tensor,
    leaves: tl.tuple,
    runs: tl.tensor,
    seed: tl.tensor,
    iteration: tl.tensor,
    first: tl.tensor,
    count: tl.tensor,
    population: tl.tensor,
    position: tl.tensor,
    cost: tl.tensor,
    members: tl.tuple,
    allowance: tl.tensor,
    kept: tl.tuple,
    layouts: tl.tensor,
    planes: tl.tensor,
    enclosure: tl.tuple,
    disks: tl.tuple,
    masks: tl.tensor,
    weights: tl.tensor,
    scale: tl.tensor,
    kinds: tl.tensor,
    dim: tl.tensor,
    size: tl.tensor,
    STEPS: tl.constexpr,
    RULE: tl.constexpr,
    CHOSEN: tl.constexpr,
    ALLOWANCES: tl.constexpr,
    KEEPS_PLANES: tl.constexpr,
    SHAPED: tl.constexpr,
) -> None:
    """Hold the trials from `first`, of `count` in each run, as `Trials` describes them.

    `scores` gets each one's cost, or infinity if it is dropped. `layouts` and `planes` are scratch
    space for each program. With `CHOSEN`, `members` is their indices and the stride between runs;
    with `ALLOWANCES`, `allowance` is an array and not a number.
    """
    own, item = tl.program_id(0).to(tl.int64), first + tl.program_id(0)
    run, trial = (item // count).to(tl.int64), item % count
    layout, plane = layouts + own * dim, planes + own * size
    member = trial.to(tl.int64)
    if CHOSEN:
        member = member_at(tl.load(members[0] + run * members[1] + trial), population)
    slot = run * population + member
    if ALLOWANCES:
        bar = tl.load(cost + slot) + tl.load(allowance + item)
    else:
        bar = tl.load(cost + slot) + allowance

    for start in range(0, dim // 2, BLOCK // 2):
        wanted = start + tl.arange(0, BLOCK // 2)
        sensor = tl.minimum(wanted, dim // 2 - 1)
        coordinate = 2 * sensor[:, None] + tl.arange(0, 2)[None, :]
        point = value_at(leaves, (runs, seed, iteration), run, trial, coordinate, STEPS, dim)
        point = _confined(point, sensor, coordinate, enclosure, SHAPED)
        tl.store(layout + coordinate, point, mask=(wanted < dim // 2)[:, None])
    _paint_afresh(plane, layout, disks, size)
    score = weight_of(plane, masks, weights, size, kinds, BLOCK) * scale

    wins = score == score
    if RULE == BETTER:
        wins = score < bar
    elif RULE == NO_WORSE:
        wins = score <= bar
    tl.store(scores + item, tl.where(wins, score, float("inf")))
    if wins:
        tl.store(cost + slot, score)
        _copy(layout, position + slot * dim, dim)
        if KEEPS_PLANES:
            _copy(layout, kept[0] + slot * dim, dim)
            _copy(plane, kept[1] + slot * size, size)


@triton.jit
def follow_best(
    new_position: tl.tensor,
    new_cost: tl.tensor,
    old_position: tl.tensor,
    old_cost: tl.tensor,
    scores: tl.tensor,
    count: tl.tensor,
    population: tl.tensor,
    position: tl.tensor,
    members: tl.tuple,
    dim: tl.tensor,
    CHOSEN: tl.constexpr,
) -> None:
    """Write each run's leader: the old one, or the first of its best trials if that costs less.

    The arguments are as in `attempt`.
    """
    run = tl.program_id(0).to(tl.int64)
    least, winner = tl.load(old_cost + run), tl.full([], -1, tl.int32)
    for start in range(0, count, BLOCK):
        trial = start + tl.arange(0, BLOCK)
        score = tl.load(scores + run * count + trial, mask=trial < count, other=float("inf"))
        best = tl.min(score)
        winner = tl.where(best < least, tl.min(tl.where(score == best, trial, count)), winner)
        least = tl.minimum(best, least)
    tl.store(new_cost + run, least)
    if winner < 0:
        _copy(old_position + run * dim, new_position + run * dim, dim)
    else:
        member = winner.to(tl.int64)
        if CHOSEN:
            member = member_at(tl.load(members[0] + run * members[1] + winner), population)
        _copy(position + (run * population + member) * dim, new_position + run * dim, dim)


@triton.jit
def recall(
    layouts: tl.tensor,
    planes: tl.tensor,
    count: tl.tensor,
    population: tl.tensor,
    position: tl.tensor,
    members: tl.tuple,
    kept: tl.tuple,
    disks: tl.tuple,
    dim: tl.tensor,
    size: tl.tensor,
) -> None:
    """Write the layouts of `count` members of each run, and their kept or fresh bit planes."""
    item = tl.program_id(0).to(tl.int64)
    run = item // count
    member = member_at(tl.load(members[0] + run * members[1] + item % count), population)
    slot = run * population + member
    changed = tl.zeros([], tl.int32)
    for start in range(0, dim, BLOCK):
        at = start + tl.arange(0, BLOCK)
        now = tl.load(position + slot * dim + at, mask=at < dim, other=0.0)
        then = tl.load(kept[0] + slot * dim + at, mask=at < dim, other=0.0)
        changed += tl.sum(tl.where(now == then, 0, 1))
        tl.store(layouts + item * dim + at, now, mask=at < dim)
    if changed == 0:
        _copy(kept[1] + slot * size, planes + item * size, size)
    else:
        _paint_afresh(planes + item * size, position + slot * dim, disks, size)
