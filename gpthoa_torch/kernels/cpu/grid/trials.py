"""`TrialKernels` on the CPU. A few members at a time are proposed, confined, scored and kept.

All of that happens in the first cache, and a trial that loses is never written to memory.
"""

from typing import NamedTuple

import numpy as np
import torch
from numba import float32
from torch import Tensor

from gpthoa_torch.kernels.cpu.fused_elementwise import Packed, member_at, members_of, pack, work_out
from gpthoa_torch.kernels.cpu.grid import early_rejection
from gpthoa_torch.kernels.cpu.grid.disks import Grid
from gpthoa_torch.kernels.cpu.grid.rasters import cells_at, for_look_up, look_up, new_look_ups
from gpthoa_torch.kernels.equations.operands import Rows
from gpthoa_torch.kernels.interface import ForceLaw
from gpthoa_torch.kernels.jit.compiling import Array, allocating, in_parallel, inline, kernel
from gpthoa_torch.kernels.jit.simd import (
    load,
    maximum,
    minimum,
    sqrt,
    store,
    where,
)
from gpthoa_torch.kernels.jit.simd_moves import (
    aligned,
    aligned_copy,
    array_at,
    join_pairs,
    load_columns,
    load_first,
    prefetch,
    split_pairs,
    store_first,
)
from gpthoa_torch.kernels.lookup.philox_constants import LANES
from gpthoa_torch.kernels.trials import (
    EVERY,
    NO_WORSE,
    RULES,
    Enclosure,
    KeptPlanes,
    Trials,
    without_hazards,
)

PAIRS = 2 * LANES  # the coordinates of the sensors that are confined at once


class Contest(NamedTuple):
    """`Trials` as compiled code takes them, but for the proposal. What is not given is empty."""

    position: Array
    cost: Array
    members: Array  # (runs, at least the trials)
    allowances: Array  # (runs, trials)
    allowance: float  # of every trial, if there are no `allowances`
    rule: int
    kept_layouts: Array
    kept_planes: Array
    least: Array  # (runs, 1): the cost of each run's leader
    scores: Array  # (runs, trials): gets each trial's cost, or infinity if it is dropped


@allocating
def _contest_at(
    addresses: Array, sizes: Array, allowance: float, scores: Array, plane: Array
) -> Contest:
    """The `Contest` whose arrays lie at these addresses, where 0 stands for none."""
    position, cost, members, allowances, layouts, planes, least = addresses
    runs, trials, dim, size, stride, rule = sizes
    kept = runs * (planes != 0)
    return Contest(
        array_at(position, (runs, size, dim), np.float32),
        array_at(cost, (runs, size), np.float32),
        array_at(members, (runs * (members != 0), stride), np.int64),
        array_at(allowances, (runs * (allowances != 0), trials), np.float32),
        float32(allowance),
        rule,
        array_at(layouts, (kept, size, dim), np.float32),
        array_at(planes, (kept, size, plane.shape[0], plane.shape[1]), np.int64),
        array_at(least, (runs, 1), np.float32),
        scores,
    )


@inline
def _confine(
    proposed: Array, dim: int, enclosure: Enclosure, layout: Array, look_ups: Array
) -> None:
    """Write to `layout` the proposed coordinates, moved into the enclosure. NaN stays NaN.

    All arrays by sensor have room for a multiple of 16 sensors.
    """
    for at in range(0, dim + LANES - 1 & -LANES, LANES):
        raised = maximum(load(enclosure.lower, at), load(proposed, at))
        store(layout, at, minimum(load(enclosure.upper, at), raised))
    if not len(enclosure.rasters):
        return
    (_, columns, rows), (cells, disks) = enclosure.rasters.shape, look_ups
    for at in range(0, dim, PAIRS):
        x, y = split_pairs(load(layout, at), load(layout, at + LANES))
        first_cell = maximum(load(enclosure.pieces, at // 2), 0) * (columns * rows)
        store(cells, at // 2, first_cell + cells_at(x, y, enclosure.per_metre, columns, rows))
    look_up(enclosure.rasters, enclosure.disks, dim // 2, cells, disks)
    for at in range(0, dim, PAIRS):
        x, y = split_pairs(load(layout, at), load(layout, at + LANES))
        centre_x, centre_y, radius = load_columns(disks, at // 2)
        dx, dy = x - centre_x, y - centre_y
        excess = maximum(1 - radius / sqrt(dx * dx + dy * dy), 0)
        excess = where(load(enclosure.pieces, at // 2) < 0, 0, excess)
        first, second = join_pairs(x - dx * excess, y - dy * excess)
        store(layout, at, first)
        store(layout, at + LANES, second)


@inline
def _copy(source: Array, count: int, target: Array) -> None:
    """Copy the first `count` elements of one float32 array to another."""
    whole = count & -LANES
    for at in range(0, whole, LANES):
        store(target, at, load(source, at))
    store_first(target, whole, count - whole, load_first(source, whole, count - whole))


@kernel
def _attempt(
    first: int, stop: int, packed: Array, bounds: Array, scorer: Array, scale: float, trials: Array
) -> bool:
    """One thread's part of `FusedTrials.attempt`: allocate scratch, do blocks `first` to `stop`."""
    formula = Packed(*packed)
    buffers = (
        aligned(np.zeros(formula.draws * formula.room + LANES, np.float32)),
        aligned(np.zeros(formula.room + LANES, np.float32)),
        np.zeros((formula.dim // 2 + LANES, 2), np.float32),
        new_look_ups(formula.dim // 2),
    )
    judge = early_rejection.new_judge(scorer)
    contest = _contest_at(trials[0], trials[1], trials[2], trials[3], judge.plane)
    return _contest(first, stop, formula, Enclosure(*bounds), judge, scale, contest, buffers)


@inline
def _contest(
    first: int,
    stop: int,
    formula: Packed,
    enclosure: Enclosure,
    judge: early_rejection.Judge,
    scale: float,
    trials: Contest,
    buffers: Array,
) -> bool:
    """Hold the trials of some blocks of members, and return whether one has beaten its leader.

    A cost is `scale` times the covered weight.
    """
    drawn, proposed, room, look_ups = buffers
    dim, chosen, each = formula.dim, len(trials.members) > 0, len(trials.allowances) > 0
    layout, per_cost, keeps_planes = room[: dim // 2], 1 / scale, len(trials.kept_planes) > 0
    in_place = keeps_planes and trials.rule == EVERY  # It is painted where it will be kept.
    news, size = False, trials.cost.shape[1]
    for block in range(first, stop):
        run, start, end = members_of(formula, block)
        work_out(formula, run, start, end, drawn, proposed)
        for trial in range(start, end):
            _confine(proposed[(trial - start) * dim :], dim, enclosure, room, look_ups)
            member = member_at(trials.members[run, trial], size) if chosen else trial
            plane = judge.plane
            if in_place:
                plane, later = trials.kept_planes[run, member], min(trial + 1, formula.members - 1)
                later = trials.members[run, later] if chosen else later
                prefetch(trials.kept_planes[run, later])
                prefetch(trials.kept_layouts[run, later])
            bar = trials.cost[run, member] + (
                trials.allowances[run, trial] if each else trials.allowance
            )
            covered = early_rejection.covered(judge, layout, bar * per_cost, plane)
            cost = float32(covered) * float32(scale)
            if not (
                trials.rule == EVERY or cost < bar or (trials.rule == NO_WORSE and cost == bar)
            ):
                trials.scores[run, trial] = np.inf
                continue
            trials.scores[run, trial] = trials.cost[run, member] = cost
            news |= cost < trials.least[run, 0]
            _copy(layout, dim, trials.position[run, member])
            if keeps_planes:
                _copy(layout, dim, trials.kept_layouts[run, member])
                for at in range(0, 0 if in_place else plane.size, LANES):
                    store(trials.kept_planes[run, member], at, load(plane, at))
    return news


class FusedTrials:
    """`TrialKernels` in numba for a scene of disks. A cost is `scale` times the covered weight."""

    def __init__(self, grid: Grid, enclosure: Enclosure, scale: float) -> None:
        self.grid, self.scale = grid, scale
        spare = (0, -len(enclosure.pieces) % LANES)
        self.enclosure = tuple(
            enclosure._replace(
                lower=aligned_copy(np.pad(enclosure.lower, (spare, (0, 0)))),
                upper=aligned_copy(np.pad(enclosure.upper, (spare, (0, 0)))),
                disks=for_look_up(enclosure.disks),
                pieces=np.pad(enclosure.pieces, spare, constant_values=-1),
            )
        )

    def attempt(self, trials: Trials, leader: tuple[Tensor, Tensor]) -> tuple[Tensor, Tensor]:
        """Hold the trials, and return the position and cost of each run's leader after them."""
        formula = without_hazards(trials)
        packed, blocks, microseconds = pack(formula)
        position, members, least = trials.position, trials.members, leader[1].contiguous()
        if members is not None and members.stride(1) != 1:
            members = members.contiguous()
        allowance, (runs, count, dim) = trials.allowance, formula.shape
        kept = trials.planes.of(position) if trials.planes else None
        scores = np.empty((runs, count), np.float32)
        addresses = (
            position.data_ptr(),
            trials.cost.data_ptr(),
            0 if members is None else members.data_ptr(),
            0 if isinstance(allowance, float) else allowance.data_ptr(),
            *((kept[0].data_ptr(), kept[1].data_ptr()) if kept else (0, 0)),
            least.data_ptr(),
        )
        stride = 0 if members is None else members.stride(0)
        sizes = (runs, count, dim, position.shape[1], stride, RULES[trials.keep])
        contest = (addresses, sizes, allowance if isinstance(allowance, float) else 0.0, scores)
        microseconds += runs * count / blocks * self.grid.microseconds
        fixed = (self.enclosure, self.grid.scorer, self.scale)
        if not any(in_parallel(_attempt, blocks, microseconds, packed, *fixed, contest)):
            return leader
        best, lowest = leader[0].numpy().copy(), least.numpy().copy()
        led = np.flatnonzero((scores < lowest).any(axis=1))
        winners = scores[led].argmin(axis=1)
        lowest[led, 0] = scores[led, winners]
        winners = winners if members is None else members.numpy()[led, winners]
        best[led, 0] = position.numpy()[led, winners]
        return torch.from_numpy(best), torch.from_numpy(lowest)

    def forces(
        self, points: Rows, runs: Tensor | None, law: ForceLaw, planes: KeptPlanes
    ) -> Tensor:
        """The virtual forces on some members, from their kept planes where those still hold."""
        position = points.values.contiguous()
        picked = np.ascontiguousarray(points.members.numpy())
        own = np.arange(len(picked)) if runs is None else runs.contiguous().numpy()
        kept = planes.reserve(position, self.grid.site.size)
        return self.grid.forces_on(position, own, picked, law, kept)
