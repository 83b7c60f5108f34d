"""`GridKernels` on the CPU for footprints: `disk & wedge & ~shadow`, 16 columns at a time.

Plane k holds the cells that lie in more than k footprints.
"""

from typing import NamedTuple

import numpy as np
import torch
from numba import float32, int64, uint64
from torch import Tensor

from gpthoa_torch.kernels.cpu.grid.bit_planes import Packed, clear, pack, rows_between, weigh
from gpthoa_torch.kernels.cpu.grid.disks import Grid, as_array
from gpthoa_torch.kernels.cpu.grid.probabilistic_sensing import (
    fade_run,
    mark_sensed,
    miss_everything,
)
from gpthoa_torch.kernels.cpu.grid.sectors_and_shadows import (
    SHADOW,
    SIDES,
    aim,
    cast_shadows,
    shadow_span,
    wedge_span,
)
from gpthoa_torch.kernels.interface import FootprintModel, ForceLaw, Scene
from gpthoa_torch.kernels.jit.compiling import Array, in_parallel, inline, kernel
from gpthoa_torch.kernels.jit.simd import ceil, load, maximum, minimum, sqrt, store
from gpthoa_torch.kernels.lookup.bit_masks import WORD
from gpthoa_torch.kernels.lookup.philox_constants import LANES
from gpthoa_torch.kernels.lookup.wall_index import Walls, index_walls, openings
from gpthoa_torch.kernels.portable.grid.footprint_forces import StandIns

TOGETHER = 64  # sensors whose shadows are cast in one pass


class Scratch(NamedTuple):
    planes: Array
    wedges: Array
    pairs: Array
    shadows: Array
    miss: Array
    runs: Array


@inline
def _add(planes: Array, at: int, run: Array) -> None:
    while True:
        before = load(planes, at)
        store(planes, at, before | run)
        run &= before
        at += planes.shape[1] * planes.shape[2]
        if at >= planes.size:
            break


@inline
def _paint(
    layout: Array,
    scene: Packed,
    optics: Array | None,
    walls: Walls,
    fading: Array | None,
    scratch: Scratch,
) -> None:
    planes, wedges, pairs, shadows, miss, runs = scratch
    per_cell, stride = float32(1 / scene.cell), planes.shape[2]
    if optics is not None:
        aim(layout, optics, wedges)
    sensors, shadow = len(scene.radii), uint64(0)
    for sensor in range(uint64(sensors)):
        if int64(sensor) % TOGETHER == 0 and len(walls.table) > 1:
            last = min(int64(sensor) + TOGETHER, sensors)
            cast_shadows(layout, int64(sensor), last, scene, walls, pairs, shadows)
            shadow = uint64(0)
        x, y, radius, own = layout[sensor, 0], layout[sensor, 1], scene.radii[sensor], shadow
        x, y = x * per_cell - float32(0.5), y * per_cell - float32(0.5)
        span = min(int64(ceil(radius + radius)), scene.columns)
        first = int64(minimum(maximum(ceil(x - radius), 0), scene.columns - span))
        lowest = highest = 0
        if scene.rows > WORD:
            lowest = int64(minimum(maximum(y - radius, 0), scene.rows - 1)) // WORD
            highest = int64(minimum(maximum(y + radius, 0), scene.rows - 1)) // WORD
        for word in range(lowest, highest + 1):
            centre = y - float32(word * WORD)
            for column in range(first, first + span, LANES):
                dx = load(scene.zipped, 0) + (float32(column) - x)
                high = sqrt(radius * radius - dx * dx)  # NaN past the rim, which empties the run
                low = 0 - high
                if optics is not None:  # noqa: SIM102 (numba drops only a whole `if` for None)
                    if optics[0, sensor] >= 0:
                        bottom, top = wedge_span(wedges, sensor, dx)
                        low, high = maximum(bottom, low), minimum(top, high)
                run = rows_between(low, high, centre)
                if optics is not None:  # noqa: SIM102
                    if optics[0, sensor] < 0 < optics[1, sensor]:
                        low, high = wedge_span(wedges, sensor, dx)
                        run &= rows_between(low, high, centre) ^ -1
                shadow = own
                while pairs[0, shadow] == int64(sensor):
                    low, high = shadow_span(shadows, shadow, dx)
                    run &= rows_between(low, high, centre) ^ -1
                    shadow += uint64(1)
                if fading is None:
                    _add(planes, word * stride + column, run)
                else:
                    store(runs, 0, run)
                    for k in range(min(LANES, scene.columns - column)):
                        fade_run(runs[k], column + k, word, x, y, radius, scene, fading, miss)


@inline
def _score(
    first: int,
    stop: int,
    layouts: Array,
    scene: Packed,
    optics: Array | None,
    walls: Walls,
    fading: Array | None,
    scratch: Scratch,
    out: Array,
    kept: Array,
) -> None:
    planes = scratch.planes
    deepest = planes[len(planes) - 1]
    for item in range(first, stop):
        for level in range(len(planes)):
            clear(planes[level], 0, planes.shape[2])
        if fading is not None:
            miss_everything(scene, 0, scene.columns, scratch.miss)
        _paint(layouts[item], scene, optics, walls, fading, scratch)
        if fading is not None:
            mark_sensed(scene, fading, 0, scene.columns, scratch.miss, deepest)
        out[item] = weigh(deepest, scene, 0, scene.columns, 0)
        for at in range(0, deepest.size if len(kept) else 0, LANES):
            store(kept, item * deepest.size + at, load(deepest, at))


@kernel
def _cover(
    first: int,
    stop: int,
    layouts: Array,
    packed: Array,
    optics: Array | None,
    index: Array,
    longest: int,
    fading: Array | None,
    depth: int,
    out: Array,
    kept: Array,
) -> None:
    """Weigh the cells seen `depth` times. Unless `kept` is empty, it gets their planes."""
    scene = Packed(*packed)
    scratch = Scratch(
        np.empty((depth, scene.masks.shape[1], scene.masks.shape[2]), np.int64),
        np.zeros((SIDES, (len(scene.radii) + LANES - 1) // LANES * LANES), np.float32),
        np.full((2, TOGETHER * longest + LANES), -1, np.int32),
        np.empty((SHADOW, TOGETHER * longest), np.float32),
        np.zeros((0 if fading is None else scene.columns, scene.rows + WORD + 1), np.float32),
        np.empty(LANES, np.int64),
    )
    _score(first, stop, layouts, scene, optics, Walls(*index), fading, scratch, out, kept)


class FootprintGrid:
    def __init__(self, scene: Scene, sight: FootprintModel) -> None:
        packed, walls = pack(scene), index_walls(scene, sight)
        optics = np.vstack([openings(sight), 1 / (2 * np.pi * scene.radii)]).astype(np.float32)
        optics = np.pad(optics, ((0, 0), (0, -len(scene.radii) % LANES)))
        self.tables = (
            tuple(packed),
            optics if sight.directional else None,
            tuple(walls),
            int(np.diff(walls.starts).max()),
        )
        self.fading = np.array(scene.fading, np.float64) if scene.fading else None
        self.depth, self.plane = sight.depth, packed.masks[0]
        self.microseconds = len(packed.pieces) / (3 if scene.fading else 40)  # for a layout
        self.stand_ins = StandIns(scene, sight, "cpu")
        self.disks = Grid(self.stand_ins.scene)

    def covered(self, layouts: Tensor, needed: Tensor | None = None) -> Tensor:
        return self._count(layouts, self.fading, self.depth)[0]

    def overlapped(self, layouts: Tensor) -> Tensor:
        return self._count(layouts, None, self.depth + 1)[0]

    def forces(self, layouts: Tensor, law: ForceLaw) -> Tensor:
        def sense(x: Tensor) -> Tensor:
            return self._count(x, self.fading, self.depth, keep=True)[1]

        return self.stand_ins.forces(layouts, law, sense, self.disks.forces, self.plane.size)

    def _count(
        self, layouts: Tensor, fading: Array | None, depth: int, keep: bool = False
    ) -> tuple[Tensor, Tensor]:
        out = np.empty(len(layouts), np.float32)
        kept = np.empty((len(layouts) * keep, *self.plane.shape), np.int64)
        arrays = (as_array(layouts), *self.tables, fading, depth, out, kept)
        in_parallel(_cover, len(out), self.microseconds, *arrays)
        return torch.from_numpy(out), torch.from_numpy(kept)
