"""`TrialKernels` on the CPU. A few members at a time are proposed, confined, scored and kept.

All of that happens in the first cache, and a trial that loses is never written to memory.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from numba import float32
from torch import Tensor

from gpthoa_torch.kernels.cpu.fused_elementwise import Packed, checked, members_of, pack, work_out
from gpthoa_torch.kernels.cpu.grid import early_rejection
from gpthoa_torch.kernels.cpu.grid.disks import Grid, for_look_up
from gpthoa_torch.kernels.equations.operands import Rows
from gpthoa_torch.kernels.interface import ForceLaw
from gpthoa_torch.kernels.jit.compiling import Array, in_parallel, inline, kernel
from gpthoa_torch.kernels.jit.simd import (
    load,
    maximum,
    minimum,
    sqrt,
    store,
    to_int32,
    where,
)
from gpthoa_torch.kernels.jit.simd_moves import (
    aligned,
    aligned_copy,
    join_pairs,
    load_first,
    look_up,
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

# Empty arrays stand for arguments that are not given, so that one compiled kernel serves.
ALL_MEMBERS = np.zeros((0, 0), np.int64)
NOT_KEPT = np.zeros((0, 0, 0), np.float32), np.zeros((0, 0, 0, 0), np.int64)


class Contest(NamedTuple):
    """`Trials` as compiled code takes them, but for the proposal."""

    position: Array
    cost: Array
    members: Array
    allowance: Array  # (runs, trials) or (1, 1)
    rule: int
    kept_layouts: Array
    kept_planes: Array
    least: Array  # (runs, 1): the cost of each run's leader
    scores: Array  # (runs, trials): gets each trial's cost, or infinity if it is dropped
    news: Array  # (1,): is set if a trial beats its leader


@inline
def _confine(proposed: Array, dim: int, enclosure: Enclosure, layout: Array) -> None:
    """Write to `layout` the proposed coordinates, moved into the enclosure. NaN stays NaN.

    All arrays by sensor have room for a multiple of 16 sensors.
    """
    _, columns, rows = enclosure.rasters.shape
    for at in range(0, dim + LANES - 1 & -LANES, LANES):
        raised = maximum(load(enclosure.lower, at), load(proposed, at))
        store(layout, at, minimum(load(enclosure.upper, at), raised))
    for at in range(0, dim if len(enclosure.rasters) else 0, PAIRS):
        x, y = split_pairs(load(layout, at), load(layout, at + LANES))
        piece = load(enclosure.pieces, at // 2)
        column = to_int32(minimum(maximum(x * enclosure.per_metre, 0), columns - 1))
        row = to_int32(minimum(maximum(y * enclosure.per_metre, 0), rows - 1))
        cell = (maximum(piece, 0) * columns + column) * rows + row
        centre_x, centre_y, radius = look_up(enclosure.rasters, cell, enclosure.disks)
        dx, dy = x - centre_x, y - centre_y
        excess = maximum(1 - radius / sqrt(dx * dx + dy * dy), 0)
        excess = where(piece < 0, 0, excess)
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
) -> None:
    """One thread's part of `FusedTrials.attempt`: allocate scratch, do blocks `first` to `stop`."""
    formula = Packed(*packed)
    buffers = (
        aligned(np.zeros(formula.draws * formula.room + LANES, np.float32)),
        aligned(np.zeros(formula.room + LANES, np.float32)),
        np.zeros((formula.dim // 2 + LANES, 2), np.float32),
    )
    judge = early_rejection.new_judge(scorer)
    _contest(first, stop, formula, Enclosure(*bounds), judge, scale, Contest(*trials), buffers)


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
) -> None:
    """Hold the trials of some blocks of members. A cost is `scale` times the covered weight."""
    drawn, proposed, room = buffers
    dim, chosen, each = formula.dim, len(trials.members) > 0, trials.allowance.size > 1
    layout, per_cost, keeps_planes = room[: dim // 2], 1 / scale, len(trials.kept_planes) > 0
    in_place = keeps_planes and trials.rule == EVERY  # It is painted where it will be kept.
    for block in range(first, stop):
        run, start, end = members_of(formula, block)
        work_out(formula, run, start, end, drawn, proposed)
        for trial in range(start, end):
            _confine(proposed[(trial - start) * dim :], dim, enclosure, room)
            member, plane = trials.members[run, trial] if chosen else trial, judge.plane
            if in_place:
                plane, later = trials.kept_planes[run, member], min(trial + 1, formula.members - 1)
                later = trials.members[run, later] if chosen else later
                prefetch(trials.kept_planes[run, later])
                prefetch(trials.kept_layouts[run, later])
            bar = trials.cost[run, member] + trials.allowance[run * each, trial * each]
            covered = early_rejection.covered(judge, layout, bar * per_cost, plane)
            cost = float32(covered) * float32(scale)
            if not (
                trials.rule == EVERY or cost < bar or (trials.rule == NO_WORSE and cost == bar)
            ):
                trials.scores[run, trial] = np.inf
                continue
            trials.scores[run, trial] = trials.cost[run, member] = cost
            if cost < trials.least[run, 0]:
                trials.news[0] = True
            _copy(layout, dim, trials.position[run, member])
            if keeps_planes:
                _copy(layout, dim, trials.kept_layouts[run, member])
                for at in range(0, 0 if in_place else plane.size, LANES):
                    store(trials.kept_planes[run, member], at, load(plane, at))


@lru_cache(maxsize=8)
def _one(allowance: float) -> Array:
    return np.full((1, 1), allowance, np.float32)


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

    def _arrays(self, kept: tuple[Tensor, Tensor] | None) -> tuple[Array, Array]:
        """Kept layouts and planes as arrays, with each plane in its own shape."""
        if kept is None:
            return NOT_KEPT
        planes = kept[1].numpy()
        return kept[0].numpy(), planes.reshape(planes.shape[:2] + self.grid.site.shape)

    def attempt(self, trials: Trials, leader: tuple[Tensor, Tensor]) -> tuple[Tensor, Tensor]:
        """Hold the trials, and return the position and cost of each run's leader after them."""
        formula = without_hazards(trials)
        packed, blocks, microseconds = pack(formula)
        position, least, members = trials.position.numpy(), leader[1].numpy(), ALL_MEMBERS
        if trials.members is not None:
            members = np.ascontiguousarray(checked(trials.position, trials.members).numpy())
        allowance = trials.allowance
        scores, news = np.empty(formula.shape[:2], np.float32), np.zeros(1, np.bool_)
        contest = (
            position,
            trials.cost.numpy(),
            members,
            _one(allowance) if isinstance(allowance, float) else allowance.numpy(),
            RULES[trials.keep],
            *self._arrays(trials.planes.of(trials.position) if trials.planes else None),
            least,
            scores,
            news,
        )
        microseconds += scores.size / blocks * self.grid.microseconds
        fixed = (self.enclosure, self.grid.scorer, self.scale)
        in_parallel(_attempt, blocks, microseconds, packed, *fixed, contest)
        if not news[0]:
            return leader
        runs = np.flatnonzero((scores < least).any(axis=1))
        winners = scores[runs].argmin(axis=1)
        best, least = leader[0].numpy().copy(), least.copy()
        best[runs, 0] = position[runs, members[runs, winners] if len(members) else winners]
        least[runs, 0] = scores[runs, winners]
        return torch.from_numpy(best), torch.from_numpy(least)

    def forces(
        self, points: Rows, runs: Tensor | None, law: ForceLaw, planes: KeptPlanes
    ) -> Tensor:
        """The virtual forces on some members, from their kept planes where those still hold."""
        position = points.values.contiguous()
        batch, members, dim = position.shape
        picked = checked(*points).numpy() + members * np.arange(batch)[:, None]
        if runs is not None:
            picked = picked[runs.numpy()]
        kept = planes.reserve(position, self.grid.site.size)
        layouts = position.numpy().reshape(-1, dim // 2, 2)
        known = kept and (
            kept[0].numpy().reshape(layouts.shape),
            kept[1].numpy().reshape(-1, *self.grid.site.shape),
        )
        return self.grid.forces_on(layouts, picked.ravel(), law, known)
