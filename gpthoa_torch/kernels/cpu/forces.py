"""The three virtual forces on one layout. `fend_off` sets `force`, and the others add to it."""

from numba import float32, int32, int64, uint64

from gpthoa_torch.kernels.cpu.compiling import Array, inline
from gpthoa_torch.kernels.cpu.planes import Packed, row_counts, run_of
from gpthoa_torch.kernels.cpu.simd import (
    Vector,
    bits,
    counting,
    extend,
    full,
    load,
    lowest_bit,
    maximum,
    minimum,
    popcount,
    sqrt,
    store,
    to_float32,
    total,
    truncate,
    where,
)
from gpthoa_torch.kernels.cpu.sorting import bin_of
from gpthoa_torch.kernels.interface import Border, ForceLaw
from gpthoa_torch.kernels.layout import INDEX_BITS, LANES, SLABS_IN_RANGE, WORD, Neighbourhood


@inline
def repel(
    law: ForceLaw,
    near: Neighbourhood,
    starts: Array,
    order: Array,
    lined_up: Array,
    sums: Array,
    force: Array,
) -> None:
    """Lanes are added up for 16 sensors at a time, apart from the slow roots and divisions."""
    sensors, stride, strength = len(order), lined_up.shape[1], float32(law.repulsion)
    for block in range(0, sensors, LANES):
        size = min(LANES, sensors - block)
        for k in range(size):
            place = block + k
            x = lined_up[0, uint64(place)]
            y = lined_up[1, uint64(place)]
            radius = lined_up[2, uint64(place)]
            slab = int64(bin_of(x, near.per_metre, near.slabs))
            first = min(max(place - (near.window >> 1), 0), sensors - near.window)
            stop = min(
                first + near.window,
                int64(starts[uint64(min(slab + SLABS_IN_RANGE + 1, near.slabs))]),
            )
            at = max(first, int64(starts[uint64(max(slab - SLABS_IN_RANGE, 0))]))
            along, across = full(float32(0)), full(float32(0))
            while at < stop:
                dx, dy = x - load(lined_up, at), y - load(lined_up, stride + at)
                distance = sqrt(dx * dx + dy * dy)
                push = maximum(
                    law.spacing * (radius + load(lined_up, 2 * stride + at)) - distance, 0
                )
                places, together = counting(int32(at)), distance == 0
                dx = where(together, to_float32(minimum(maximum(place - places, -1), 1)), dx)
                push = where(places < stop, push, 0) / where(together, 1, distance)
                along += push * dx
                across += push * dy
                at += LANES
            store(sums, 2 * k * LANES, along)
            store(sums, (2 * k + 1) * LANES, across)
        for k in range(size):
            sensor = order[uint64(block + k)]
            force[sensor, 0] += strength * total(load(sums, 2 * k * LANES))
            force[sensor, 1] += strength * total(load(sums, (2 * k + 1) * LANES))


@inline
def attract(
    scene: Packed,
    law: ForceLaw,
    near: Neighbourhood,
    starts: Array,
    order: Array,
    lined_up: Array,
    plane: Array,
    site: Array,
    pull: Array,
    force: Array,
) -> None:
    """The pull of the cells of `site` that are not set in `plane`.

    Holes are few for most of a search, so the loop is over them, with the sensors in the lanes.
    """
    stride, per_cell = lined_up.shape[1], float32(1 / scene.cell)
    for at in range(0, pull.size, LANES):
        store(pull, at, full(float32(0)))
    for word in range(len(plane)):
        for block in range(0, scene.columns, LANES):
            at = word * plane.shape[1] + block
            waiting = bits((load(site, at) & (load(plane, at) ^ -1)) != 0)
            while waiting:
                column = block + lowest_bit(waiting)
                waiting &= waiting - 1
                holes = site[word, column] & ~plane[word, column]
                middle = (column + 0.5) * scene.cell
                place = int64(starts[bin_of(middle - near.reach, near.per_metre, near.slabs)])
                while (
                    place
                    < starts[bin_of(middle + near.reach, near.per_metre, near.slabs) + uint64(1)]
                ):
                    dx = column - (load(lined_up, place) * per_cell - 0.5)
                    y = load(lined_up, stride + place) * per_cell - 0.5 - word * WORD
                    reach = load(lined_up, 2 * stride + place) * (law.reach * per_cell)
                    from_bottom, from_top = row_counts(
                        sqrt(reach * reach - dx * dx), y + 1, WORD - y
                    )
                    cells = holes & run_of(extend(from_bottom), extend(from_top))
                    found = to_float32(truncate(popcount(cells)))
                    store(pull, place, load(pull, place) + found * dx)
                    store(
                        pull,
                        stride + place,
                        load(pull, stride + place) + (_sum_of_rows(cells) - found * y),
                    )
                    place += LANES
    strength = law.attraction * scene.cell * scene.cell
    for place, sensor in enumerate(order):
        scale = float32(strength) / scene.radii[sensor]
        force[sensor, 0] += scale * pull[0, place]
        force[sensor, 1] += scale * pull[1, place]


@inline
def _sum_of_rows(cells: Vector) -> Vector:
    """The sum of the indices of the set bits, one binary digit at a time."""
    rows = full(0)
    for digit in range(len(INDEX_BITS)):
        rows += popcount(cells & INDEX_BITS[digit]) << digit
    return to_float32(truncate(rows))


@inline
def fend_off(layout: Array, scene: Packed, law: ForceLaw, border: Border, force: Array) -> None:
    (columns, rows), per_metre = border.nearest.shape, 1 / border.cell
    strength, margin = float32(law.boundary), float32(law.margin * scene.cell)
    for sensor in range(len(scene.radii)):
        x, y = layout[sensor, 0], layout[sensor, 1]
        line = uint64(border.nearest[bin_of(x, per_metre, columns), bin_of(y, per_metre, rows)])
        nx, ny = border.lines[line, 0], border.lines[line, 1]
        depth = nx * x + ny * y + border.lines[line, 2]
        push = strength * maximum(margin * scene.radii[sensor] - depth, 0)
        force[sensor, 0], force[sensor, 1] = push * nx, push * ny
