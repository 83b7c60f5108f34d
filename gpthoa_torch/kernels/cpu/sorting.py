"""Put a layout's sensors in order along the deck, so that neighbours lie together in memory."""

from numba import int64, uint64

from gpthoa_torch.kernels.cpu.compiling import Array, inline
from gpthoa_torch.kernels.cpu.simd import like, maximum, minimum


@inline
def bin_of(value: float, per_metre: float, bins: int) -> int:
    """The bin of a coordinate, or the nearest one, worked out in the coordinate's own precision."""
    # Unsigned, since numba checks every signed index for being negative.
    return uint64(int64(minimum(maximum(value * like(value, per_metre), 0), bins - 1)))


@inline
def line_up(
    layout: Array,
    radii: Array,
    unit: float,
    per_metre: float,
    starts: Array,
    order: Array,
    lined_up: Array,
) -> None:
    """A counting sort. Slab s takes places `starts[s]` up to `starts[s + 1]` of `order`.

    `lined_up` gets x, y and `unit` times the radius in that order, as its three rows.
    """
    slabs = len(starts) - 2
    for slab in range(len(starts)):
        starts[slab] = 0
    for sensor in range(len(order)):
        starts[bin_of(layout[sensor, 0], per_metre, slabs) + uint64(2)] += 1
    for slab in range(2, len(starts)):
        starts[slab] += starts[slab - 1]
    for sensor in range(len(order)):
        following = bin_of(layout[sensor, 0], per_metre, slabs) + uint64(1)
        place = starts[following]
        starts[following] += 1
        order[place] = sensor
        lined_up[0, place], lined_up[1, place] = layout[sensor, 0], layout[sensor, 1]
        lined_up[2, place] = radii[sensor] * unit
