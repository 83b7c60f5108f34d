"""`TrialKernels` on the CPU. A few members at a time are proposed, confined, scored and kept.

All of that happens in the first cache, and a trial that loses is never written to memory.
"""

from typing import NamedTuple

import numpy as np
import torch
from numba import float32
from torch import Tensor

from gpthoa_torch.kernels.cpu import fused_elementwise
from gpthoa_torch.kernels.cpu.grid import early_rejection
from gpthoa_torch.kernels.cpu.grid.bit_planes import PackedScene
from gpthoa_torch.kernels.cpu.grid.disks import Grid
from gpthoa_torch.kernels.equations.operands import Rows
from gpthoa_torch.kernels.interface import ForceLaw
from gpthoa_torch.kernels.jit.compiling import Array, in_parallel, inline, kernel
from gpthoa_torch.kernels.jit.simd import (
    gather,
    load,
    maximum,
    minimum,
    sqrt,
    store,
    to_int32,
    where,
)
from gpthoa_torch.kernels.jit.simd_moves import join_pairs, load_first, split_pairs, store_first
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
NOT_KEPT = np.zeros((0, 0, 0), np.float32), np.zeros((0, 0, 0), np.int64)


class Contest(NamedTuple):
    """`Trials` as compiled code takes them, but for the proposal."""

    position: Array
    cost: Array
    members: Array
    allowance: Array  # (runs, trials) or (1, 1)
    rule: int
    kept_layouts: Array
    kept_planes: Array
    scores: Array  # (runs, trials): gets each trial's cost, or infinity if it is dropped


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
        disk = 3 * gather(enclosure.rasters, (maximum(piece, 0) * columns + column) * rows + row)
        dx, dy = x - gather(enclosure.disks, disk), y - gather(enclosure.disks, disk + 1)
        excess = maximum(1 - gather(enclosure.disks, disk + 2) / sqrt(dx * dx + dy * dy), 0)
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
    first: int,
    stop: int,
    proposer: tuple[int, fused_elementwise.Packed, int, int],
    bounds: Array,
    scorer: Array,
    scale: float,
    trials: Array,
) -> None:
    """One thread's part of `FusedTrials.attempt`: allocate scratch, do blocks `first` to `stop`."""
    _, formula, block, room = proposer
    dim = formula[-1]
    buffers = (
        np.zeros(room, np.float32),
        np.zeros(block * dim + LANES, np.float32),
        np.zeros((dim // 2 + LANES, 2), np.float32),
    )
    judge = early_rejection.new_judge(PackedScene(*scorer[0]), scorer[1], scorer[2], scorer[3])
    _contest(first, stop, proposer, Enclosure(*bounds), judge, scale, Contest(*trials), buffers)


@inline
def _contest(
    first: int,
    stop: int,
    proposer: tuple[int, fused_elementwise.Packed, int, int],
    enclosure: Enclosure,
    judge: early_rejection.Judge,
    scale: float,
    trials: Contest,
    buffers: Array,
) -> None:
    """Hold the trials of some blocks of members. A cost is `scale` times the covered weight."""
    interpreter, formula, block, _ = proposer
    slots, proposed, layout = buffers
    dim, count = formula[-1], trials.scores.shape[1]
    for item in range(first, stop):
        run, part = divmod(item, (count + block - 1) // block)
        start, end = part * block, min(part * block + block, count)
        fused_elementwise.interpret(interpreter, (formula, run, start, end, proposed, slots))
        for trial in range(start, end):
            _confine(proposed[(trial - start) * dim :], dim, enclosure, layout)
            member = trials.members[run, trial] if len(trials.members) else trial
            each = trials.allowance.size > 1
            bar = trials.cost[run, member] + trials.allowance[run * each, trial * each]
            covered = early_rejection.covered(judge, layout[: dim // 2], bar / scale)
            cost = float32(covered) * float32(scale)
            if not (
                trials.rule == EVERY or cost < bar or (trials.rule == NO_WORSE and cost == bar)
            ):
                trials.scores[run, trial] = np.inf
                continue
            trials.scores[run, trial] = trials.cost[run, member] = cost
            _copy(layout, dim, trials.position[run, member])
            if len(trials.kept_planes) and cost < np.inf:
                _copy(layout, dim, trials.kept_layouts[run, member])
                for at in range(0, judge.plane.size, LANES):
                    store(trials.kept_planes[run, member], at, load(judge.plane, at))


class FusedTrials:
    """`TrialKernels` in numba for a scene of disks. A cost is `scale` times the covered weight."""

    def __init__(self, grid: Grid, enclosure: Enclosure, scale: float) -> None:
        self.grid, self.scale = grid, scale
        spare = (0, -len(enclosure.pieces) % LANES)
        self.enclosure = tuple(
            enclosure._replace(
                lower=np.pad(enclosure.lower, (spare, (0, 0))),
                upper=np.pad(enclosure.upper, (spare, (0, 0))),
                pieces=np.pad(enclosure.pieces, spare, constant_values=-1),
            )
        )

    def attempt(self, trials: Trials, leader: tuple[Tensor, Tensor]) -> tuple[Tensor, Tensor]:
        """Hold the trials, and return the position and cost of each run's leader after them."""
        formula = without_hazards(trials)
        block, blocks, room, microseconds = fused_elementwise.workload(formula)
        position, members = trials.position.numpy(), ALL_MEMBERS
        if trials.members is not None:
            members = fused_elementwise.checked(trials.position, trials.members).numpy()
        kept = trials.planes and trials.planes.of(trials.position)
        allowance = trials.allowance
        scores = np.empty(formula.shape[:2], np.float32)
        in_parallel(
            _attempt,
            len(scores) * blocks,
            microseconds + block * self.grid.microseconds,
            (fused_elementwise.interpreter().address, fused_elementwise.pack(formula), block, room),
            self.enclosure,
            self.grid.scorer,
            self.scale,
            (
                position,
                trials.cost.numpy(),
                members,
                allowance.numpy()
                if isinstance(allowance, Tensor)
                else np.full((1, 1), allowance, np.float32),
                RULES[trials.keep],
                *((kept[0].numpy(), kept[1].numpy()) if kept else NOT_KEPT),
                scores,
            ),
        )
        best, least = leader[0].numpy(), leader[1].numpy()
        if not (beaten := scores < least).any():
            return leader
        runs = np.flatnonzero(beaten.any(axis=1))
        winners = scores[runs].argmin(axis=1)
        best, least = best.copy(), least.copy()
        best[runs, 0] = position[runs, members[runs, winners] if len(members) else winners]
        least[runs, 0] = scores[runs, winners]
        return torch.from_numpy(best), torch.from_numpy(least)

    def forces(
        self, points: Rows, runs: Tensor | None, law: ForceLaw, planes: KeptPlanes
    ) -> Tensor:
        """The virtual forces on some members, from their kept planes where those still hold."""
        position = points.values.contiguous()
        batch, members, dim = position.shape
        picked = fused_elementwise.checked(*points).numpy() + members * np.arange(batch)[:, None]
        if runs is not None:
            picked = picked[runs.numpy()]
        kept = planes.reserve(position, self.grid.site.size)
        layouts = position.numpy().reshape(-1, dim // 2, 2)
        known = kept and (
            kept[0].numpy().reshape(layouts.shape),
            kept[1].numpy().reshape(-1, *self.grid.site.shape),
        )
        return self.grid.forces_on(layouts, picked.ravel(), law, known)
