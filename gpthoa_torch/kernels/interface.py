"""What every back end computes, and the plain data that it computes on.

Layouts are `(batch, sensors, 2)` tensors in metres. Cell `(i, j)` has its centre at
`((i + 0.5) * cell, (j + 0.5) * cell)`. A row's result never depends on the rest of its batch.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from gpthoa_torch.kernels.equations.formulas import Formula
from gpthoa_torch.kernels.equations.operands import Rows, Stream
from gpthoa_torch.kernels.lookup.sensing_table import ProbabilisticSensing
from gpthoa_torch.kernels.trials import Enclosure, KeptPlanes, Trials

Floats = NDArray[np.float64]


class ForceLaw(NamedTuple):
    """The constants of the three virtual forces. The last four may be `(batch,)` float64."""

    spacing: float  # neighbours repel inside spacing * (r_i + r_j)
    reach: float  # uncovered cells attract inside reach * r
    margin: float | Tensor  # the nearest edge repels inside margin * r
    repulsion: float | Tensor
    attraction: float | Tensor
    boundary: float | Tensor


class Border(NamedTuple):
    """The site's nearest edge, tabulated on a raster."""

    cell: float
    nearest: NDArray[np.int32]  # (columns, rows): a row of `lines`
    lines: NDArray[np.float32]  # (n, 3): the inward normal, and the depth at the origin


class FootprintModel(NamedTuple):
    """Footprints that are not plain disks: each is cut to a sector, less the shadows of the walls.

    If any sensor is directional, layouts are `(batch, sensors, 3)`. The third coordinate is the
    heading as metres of arc: the radius times the radians from +x toward +y. Any value is valid.
    A wall hides a point if the line of sight crosses it; a sensor within `ON_WALL` sees past it.
    """

    angles: Floats  # (sensors,): the field of view, in radians; 2 pi for a whole disk
    walls: Floats  # (n, 2, 2)
    depth: int = 1  # how many sensors must see a point

    @property
    def directional(self) -> bool:
        return bool((self.angles < 2 * np.pi).any())


@dataclass(frozen=True, eq=False)
class Scene:
    """A site's grid and the sensors that are to cover it."""

    cell: float
    weights: NDArray[np.float32]  # (columns, rows); 0 off the site
    radii: Floats  # (sensors,)
    border: Border
    fading: ProbabilisticSensing | None = None  # never with a depth above 1
    sight: FootprintModel | None = None
    depths: NDArray[np.int64] | None = None  # of each cell, if they differ; see `mixed_depths`


class GridKernels(Protocol):
    """The kernels that measure and push layouts on the grid of one scene."""

    def covered(self, layouts: Tensor, needed: Tensor | None = None) -> Tensor:
        """The total weight of the cells that are sensed, Eq. (3). Shape `(batch,)`.

        With footprints, a cell must lie in `depth` footprints, and a sensor's chance counts only
        inside its own. A cell whose centre is on a wall is seen from both sides.
        Once a layout is sure to cover less than its `needed`, it may be given -inf instead.
        """

    def overlapped(self, layouts: Tensor) -> Tensor:
        """The total weight of the cells in more than `depth` footprints, Eq. (7), by layout."""

    def forces(self, layouts: Tensor, law: ForceLaw) -> Tensor:
        """The resultant virtual force on each sensor, in the shape of `layouts`.

        A neighbour at distance d pushes with `spacing * (r_i + r_j) - d`; of two sensors on one
        spot, the later goes toward +x. Each square metre of uncovered ground at offset q pulls
        with `q / r`. An edge at depth d pushes inward with `margin * r - d`.

        With footprints, these act on the disk that has the area and centroid of each sensor's
        sector. `spacing` and `margin` are divided by the root of `depth`, and the ground that pulls
        is that which the true footprints leave unsensed, on either side of a wall. The force on a
        heading is the resultant's moment about the sensor, over its range: 0 for a whole disk.
        """


class TrialKernels(Protocol):
    """The fused kernels of a search on the grid, for a scene of disks.

    Each gives what the plain steps would: `compute`, confinement and `GridKernels`.
    """

    def attempt(self, trials: Trials, leader: tuple[Tensor, Tensor]) -> tuple[Tensor, Tensor]:
        """Hold the trials, and return the position and cost of each run's leader after them.

        Those are `(runs, 1, dim)` and `(runs, 1)`, as in `leader`, which is not overwritten. The
        first of a run's best kept trials takes the lead, if it costs less than the leader.
        """

    def forces(
        self, points: Rows, runs: Tensor | None, law: ForceLaw, planes: KeptPlanes
    ) -> Tensor:
        """`GridKernels.forces` on some members, from their kept planes where those still hold.

        `runs` lists the rows of the batch to take, or is None for them all.
        """


class AreaTerms(NamedTuple):
    """The exact covered area of each layout, in float64, and where its disks face open ground."""

    area: Tensor  # (batch,)
    gradient: Tensor  # in the shape of the layouts
    gap: Tensor
    """`(batch, sensors, 2)`: points at the middle of the sensor's longest free piece of boundary.
    With a `FootprintModel` it is the offset to that point, in radii."""
    exposed: Tensor  # (batch, sensors): the length of its free pieces, but for those along walls
    share: Tensor
    """`(batch, sensors)`: its terms of Green's integral. They add up to `area`, and each depends
    only on the sensor and those that overlap it. One alone is no area, and may be negative."""


class ExactArea(Protocol):
    """Makes a back end's kernel for the exact covered area."""

    def __call__(
        self, edges: Floats, radii: Floats, sight: FootprintModel | None = None
    ) -> Callable[[Tensor], AreaTerms]:
        """The area kernel for a polygon, whose edges `(n, 2, 2)` have the inside on the left."""


@dataclass(frozen=True)
class Backend:
    """One implementation of the kernels, bound to a device."""

    name: str
    device: str
    uniform: Callable[[Stream, int], Tensor]
    """Draws `(runs, count)` float32 in the open interval (0, 1), alike on every back end."""
    student: Callable[[Stream, int, float], Tensor]
    """Draws `(runs, count)` float32 from Student's t. Uses the stream's draw and the next one."""
    grid: Callable[[Scene], GridKernels]
    area: ExactArea
    compute: Callable[[Formula], Tensor] | None = None
    """Works out a formula in one pass over memory."""
    trials: Callable[[GridKernels, Enclosure, float], TrialKernels | None] | None = None
    """Fuses a grid's kernels if it can, for a cost of that number times the covered weight."""
    compiled: bool = False
    """Whether its exact area is a routine, which a compiled search can call."""

    def on_host(self, kernel: Callable[..., Floats], *tensors: Tensor) -> Tensor:
        """Call one of the `kernels.host` on tensors, which it may overwrite, as NumPy arrays.

        Routes, matching and the goals' projections run there with every back end. On a GPU each
        such call waits for the device.
        """
        result = kernel(*(each.cpu().contiguous().numpy() for each in tensors))
        return torch.from_numpy(result).to(self.device)
