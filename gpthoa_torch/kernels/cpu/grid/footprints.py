"""`GridKernels` on the CPU for footprints: `disk & wedge & ~shadow`, 16 columns at a time.

Bit plane k holds the cells that lie in more than k footprints.
"""

from typing import NamedTuple

import numpy as np
import torch
from numba import float32, int64, uint64
from torch import Tensor

from gpthoa_torch.kernels.cpu.grid.bit_planes import PackedScene, clear, pack, rows_between, weigh
from gpthoa_torch.kernels.cpu.grid.disks import Grid, as_array
from gpthoa_torch.kernels.cpu.grid.probabilistic_sensing import (
    mark_sensed,
    multiply_misses,
    reset_misses,
)
from gpthoa_torch.kernels.cpu.grid.sectors_and_shadows import (
    SHADOW,
    SIDES,
    aim_sectors,
    cast_shadows,
    shadow_span,
    wedge_span,
)
from gpthoa_torch.kernels.interface import FootprintModel, ForceLaw, Scene
from gpthoa_torch.kernels.jit.compiling import Array, in_parallel, inline, kernel
from gpthoa_torch.kernels.jit.simd import ceil, load, maximum, minimum, sqrt, store
from gpthoa_torch.kernels.lookup.bit_masks import WORD
from gpthoa_torch.kernels.lookup.philox_constants import LANES
from gpthoa_torch.kernels.lookup.sensing_table import ProbabilisticSensing
from gpthoa_torch.kernels.lookup.wall_index import WallIndex, index_walls, openings
from gpthoa_torch.kernels.portable.grid.footprint_forces import EquivalentDisks
from gpthoa_torch.kernels.poses import X, Y

SHADOW_BATCH = 64  # sensors whose shadows are cast in one pass
# Rough speeds in tiles for each microsecond, which decide whether threads are worth waking.
FOOTPRINT_SPEED = 40
PROBABILISTIC_SPEED = 3


class Scratch(NamedTuple):
    """A thread's scratch space for painting footprints, reused from layout to layout."""

    planes: Array  # (depth, words, columns): the bit planes
    wedges: Array  # the sides of each sector, from `aim_sectors`
    pairs: Array  # the sensor and the wall of each shadow
    shadows: Array  # the sides of each shadow, from `cast_shadows`
    miss: Array  # each cell's chance of a miss, under probabilistic sensing
    runs: Array  # one vector of words, to be read lane by lane


@inline
def _add(planes: Array, at: int, run: Array) -> None:
    """Count one more footprint over the cells set in `run`, 16 words at the flat index `at`.

    The bit planes form a saturating counter: a cell that is already set carries into the next one.
    """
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
    scene: PackedScene,
    optics: Array | None,
    walls: WallIndex,
    sensing: ProbabilisticSensing | None,
    scratch: Scratch,
) -> None:
    """Add each footprint of a layout to the bit planes in `scratch`.

    Under probabilistic sensing it goes into the chances of a miss instead. `optics` is None if no
    sensor is directional, and numba then compiles the sectors away.
    """
    planes, wedges, pairs, shadows, miss, runs = scratch
    per_cell = float32(1 / scene.cell)
    stride = planes.shape[2]
    if optics is not None:
        aim_sectors(layout, optics, wedges)
    sensors = len(scene.radii)
    shadow = uint64(0)
    for sensor in range(uint64(sensors)):
        if int64(sensor) % SHADOW_BATCH == 0 and len(walls.table) > 1:
            last = min(int64(sensor) + SHADOW_BATCH, sensors)
            cast_shadows(layout, int64(sensor), last, scene, walls, pairs, shadows)
            shadow = uint64(0)
        x, y = layout[sensor, X], layout[sensor, Y]
        radius = scene.radii[sensor]
        own = shadow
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
                if sensing is None:
                    _add(planes, word * stride + column, run)
                else:
                    store(runs, 0, run)
                    for k in range(min(LANES, scene.columns - column)):
                        multiply_misses(
                            runs[k], column + k, word, x, y, sensor, scene, sensing, miss
                        )


@inline
def _score(
    first: int,
    stop: int,
    layouts: Array,
    scene: PackedScene,
    optics: Array | None,
    walls: WallIndex,
    sensing: ProbabilisticSensing | None,
    scratch: Scratch,
    out: Array,
    kept: Array,
) -> None:
    """Write to `out` the weight of the cells that each layout from `first` to `stop` senses.

    Unless `kept` is empty, it gets each layout's bit plane of those cells.
    """
    planes = scratch.planes
    deepest = planes[len(planes) - 1]
    for item in range(first, stop):
        for level in range(len(planes)):
            clear(planes[level], 0, planes.shape[2])
        if sensing is not None:
            reset_misses(scene, 0, scene.columns, scratch.miss)
        _paint(layouts[item], scene, optics, walls, sensing, scratch)
        if sensing is not None:
            mark_sensed(scene, sensing, 0, scene.columns, scratch.miss, deepest)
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
    sensing: ProbabilisticSensing | None,
    depth: int,
    out: Array,
    kept: Array,
) -> None:
    """One thread's part of weighing the cells in `depth` footprints: allocate scratch, and score.

    `longest` is the most walls that any bin lists. Unless `kept` is empty, it gets the bit planes.
    """
    scene = PackedScene(*packed)
    scratch = Scratch(
        np.empty((depth, scene.masks.shape[1], scene.masks.shape[2]), np.int64),
        np.zeros((SIDES, (len(scene.radii) + LANES - 1) // LANES * LANES), np.float32),
        np.full((2, SHADOW_BATCH * longest + LANES), -1, np.int32),
        np.empty((SHADOW, SHADOW_BATCH * longest), np.float32),
        np.zeros((0 if sensing is None else scene.columns, scene.rows + WORD + 1), np.float32),
        np.empty(LANES, np.int64),
    )
    _score(first, stop, layouts, scene, optics, WallIndex(*index), sensing, scratch, out, kept)


class FootprintGrid:
    """`GridKernels` in numba for a scene with sectors, walls or a depth above 1."""

    def __init__(self, scene: Scene, sight: FootprintModel) -> None:
        packed = pack(scene)
        walls = index_walls(scene, sight)
        optics = np.vstack([openings(sight), 1 / (2 * np.pi * scene.radii)]).astype(np.float32)
        optics = np.pad(optics, ((0, 0), (0, -len(scene.radii) % LANES)))
        self.tables = (
            tuple(packed),
            optics if sight.directional else None,
            tuple(walls),
            int(np.diff(walls.starts).max()),
        )
        self.sensing = scene.fading
        self.depth = sight.depth
        self.plane = packed.masks[0]
        # The rough time for one layout.
        self.microseconds = len(packed.owners) / (
            PROBABILISTIC_SPEED if scene.fading else FOOTPRINT_SPEED
        )
        self.equivalent_disks = EquivalentDisks(scene, sight, "cpu")
        self.disks = Grid(self.equivalent_disks.scene)

    def covered(self, layouts: Tensor, needed: Tensor | None = None) -> Tensor:
        """The weight of the cells that each layout senses. None is rejected early for `needed`."""
        return self._count(layouts, self.sensing, self.depth)[0]

    def overlapped(self, layouts: Tensor) -> Tensor:
        """The weight of the cells in more than `depth` footprints, for each layout."""
        return self._count(layouts, None, self.depth + 1)[0]

    def forces(self, layouts: Tensor, law: ForceLaw) -> Tensor:
        """The resultant virtual force on each sensor, from that on its equivalent disk."""

        def sense(x: Tensor) -> Tensor:
            return self._count(x, self.sensing, self.depth, keep=True)[1]

        return self.equivalent_disks.forces(layouts, law, sense, self.disks.forces, self.plane.size)

    def _count(
        self, layouts: Tensor, sensing: ProbabilisticSensing | None, depth: int, keep: bool = False
    ) -> tuple[Tensor, Tensor]:
        """Each layout's weight of cells in `depth` footprints and, with `keep`, their bit plane."""
        out = np.empty(len(layouts), np.float32)
        kept = np.empty((len(layouts) * keep, *self.plane.shape), np.int64)
        arrays = (as_array(layouts), *self.tables, sensing, depth, out, kept)
        in_parallel(_cover, len(out), self.microseconds, *arrays)
        return torch.from_numpy(out), torch.from_numpy(kept)
