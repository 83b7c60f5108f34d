"""The three virtual forces on one layout, for 16 sensors at a time in their order along x."""

from numba import float32, int32, int64, uint64

from gpthoa_torch.kernels.cpu.compiling import Array, inline
from gpthoa_torch.kernels.cpu.planes import Packed
from gpthoa_torch.kernels.cpu.simd import (
    Vector,
    bits,
    ceil,
    counting,
    floor,
    full,
    gather,
    load,
    lowest_bit,
    maximum,
    minimum,
    sqrt,
    to_float32,
    to_int32,
    where,
)
from gpthoa_torch.kernels.cpu.sorting import bin_of
from gpthoa_torch.kernels.interface import Border, ForceLaw
from gpthoa_torch.kernels.layout import LANES, SLABS_IN_RANGE, WORD, Neighbourhood

NUDGE = 1e-15  # metres along x for each place in the order, which parts sensors on one spot


@inline
def slabs_of(block: int, sensors: int, near: Neighbourhood, lined_up: Array) -> tuple[int, int]:
    """The slabs of a block's first sensor and of its last."""
    first, last = lined_up[0, uint64(block)], lined_up[0, uint64(min(block + LANES, sensors) - 1)]
    return (
        int64(bin_of(first, near.per_metre, near.slabs)),
        int64(bin_of(last, near.per_metre, near.slabs)),
    )


@inline
def repulsion(
    block: int, sensors: int, law: ForceLaw, near: Neighbourhood, starts: Array, lined_up: Array
) -> tuple[Vector, Vector]:
    stride, half, spare = lined_up.shape[1], near.window >> 1, sensors - near.window
    x, y = load(lined_up, block), load(lined_up, stride + block)
    spacing, places = float32(law.spacing), counting(int32(block))
    own = spacing * load(lined_up, 2 * stride + block)
    window = minimum(maximum(places - half, 0), spare)
    low, high = slabs_of(block, sensors, near, lined_up)
    first = max(int64(starts[uint64(max(low - SLABS_IN_RANGE, 0))]), min(block - half, spare))
    stop = min(
        int64(starts[uint64(min(high + SLABS_IN_RANGE + 1, near.slabs))]),
        max(block + LANES - half, 0) + near.window,
    )
    along, across, ahead = full(float32(0)), full(float32(0)), to_float32(places - first)
    for other in range(uint64(first), uint64(stop)):
        dx, dy = x - lined_up[0, other] + ahead * NUDGE, y - lined_up[1, other]
        distance = maximum(sqrt(dx * dx + dy * dy), NUDGE)
        push = maximum((own + spacing * lined_up[2, other]) / distance - 1, 0)
        if spare:
            push = where((window <= other) & (window + near.window > other), push, 0)
        along += push * dx
        across += push * dy
        ahead -= 1
    return along * law.repulsion, across * law.repulsion


@inline
def attraction(
    block: int,
    scene: Packed,
    law: ForceLaw,
    near: Neighbourhood,
    lined_up: Array,
    plane: Array,
    site: Array,
) -> tuple[Vector, Vector]:
    """The pull of the cells of `site` that are not set in `plane`.

    Holes are few for most of a search, so the loop is over their runs of cells in a column.
    """
    stride, per_cell = lined_up.shape[1], float32(1 / scene.cell)
    x, y = load(lined_up, block) * per_cell - 0.5, load(lined_up, stride + block) * per_cell - 0.5
    radius = load(lined_up, 2 * stride + block) * per_cell
    reach = radius * law.reach
    low, high = slabs_of(block, len(scene.radii), near, lined_up)
    first = int64(max((low / near.per_metre - near.reach) * per_cell - 1, 0))
    stop = int64(min(((high + 1) / near.per_metre + near.reach) * per_cell + 1, scene.columns))
    along, across = full(float32(0)), full(float32(0))
    for word in range(len(plane)):
        for start in range(first // LANES * LANES, stop, LANES):
            at = word * plane.shape[1] + start
            waiting = bits((load(site, at) & (load(plane, at) ^ -1)) != 0)
            while waiting:
                column = uint64(start + lowest_bit(waiting))
                waiting &= waiting - 1
                dx = column - x
                half = sqrt(reach * reach - dx * dx)  # NaN out of reach, which `maximum` drops
                bottom, top = maximum(ceil(y - half), 0), maximum(floor(y + half) + 1, 0)
                holes = site[word, column] & ~plane[word, column]
                while holes:
                    carried = holes + (holes & -holes)  # The carry ends just past the lowest run.
                    row = maximum(bottom, word * WORD + lowest_bit(holes))
                    cells = maximum(minimum(top, word * WORD + lowest_bit(carried)) - row, 0)
                    along += cells * dx
                    across += cells * (row + (cells - 1) * 0.5 - y)
                    holes &= carried
    scale = law.attraction * scene.cell * scene.cell / radius
    return along * scale, across * scale


@inline
def fending_off(
    block: int, law: ForceLaw, border: Border, lined_up: Array
) -> tuple[Vector, Vector]:
    (columns, rows), per_metre, stride = border.nearest.shape, 1 / border.cell, lined_up.shape[1]
    x, y = load(lined_up, block), load(lined_up, stride + block)
    column = to_int32(minimum(maximum(x * per_metre, 0), columns - 1))
    row = to_int32(minimum(maximum(y * per_metre, 0), rows - 1))
    line = gather(border.nearest, column * rows + row) * 3
    nx, ny = gather(border.lines, line), gather(border.lines, line + 1)
    depth = nx * x + ny * y + gather(border.lines, line + 2)
    push = law.boundary * maximum(law.margin * load(lined_up, 2 * stride + block) - depth, 0)
    return push * nx, push * ny
