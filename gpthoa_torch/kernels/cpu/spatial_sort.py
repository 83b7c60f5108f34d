"""Put a layout's sensors in order of their bins, so that neighbours lie together in memory.

A sensor's index in that order is its rank.
"""

from numba import int64, uint64

from gpthoa_torch.kernels.jit.compiling import Array, inline
from gpthoa_torch.kernels.jit.simd import like, maximum, minimum
from gpthoa_torch.kernels.lookup.neighbour_bins import Bands
from gpthoa_torch.kernels.poses import X, Y


@inline
def bin_of(value: float, per_metre: float, bins: int) -> int:
    """The index of the bin that holds a coordinate, or of the nearest bin if none does.

    It is worked out in the coordinate's own precision, so that all back ends agree.
    """
    # Unsigned, since numba checks every signed index for being negative.
    return uint64(int64(minimum(maximum(value * like(value, per_metre), 0), bins - 1)))


@inline
def sort_into_bins(
    layout: Array,
    radii: Array,
    unit: float,
    per_metre: float,
    bands: Bands,
    starts: Array,
    order: Array,
    sorted_disks: Array,
) -> None:
    """Sort a layout's sensors by band and then by slab, with a stable counting sort.

    Bin b gets the ranks from `starts[b]` up to `starts[b + 1]`, and `order` the sensor of each
    rank. The three rows of `sorted_disks` get x, y and `unit` times the radius, by rank.
    """
    slabs = (len(starts) - 2) // bands.number
    bins = order[len(radii) :]  # The second half of `order` is scratch space.
    for each in range(len(starts)):
        starts[each] = 0
    for sensor in range(len(radii)):
        own = bin_of(layout[sensor, X], per_metre, slabs)
        if bands.number > 1:
            own += bin_of(layout[sensor, Y], bands.per_metre, bands.number) * uint64(slabs)
        bins[sensor] = own + uint64(1)
    # Short loops, as some machines hold back a load until all earlier stores have addresses.
    for sensor in range(len(radii)):
        own = bins[sensor]
        place = starts[own]
        order[sensor], starts[own] = place, place + 1  # `order` has its place in its bin, for now.
    running = starts[0]
    for each in range(uint64(len(starts))):
        running += starts[each]
        starts[each] = running
    for sensor in range(len(radii)):
        bins[sensor] = starts[uint64(bins[sensor]) - uint64(1)] + order[sensor]  # now its rank
    for sensor in range(len(radii)):
        order[bins[sensor]] = sensor
    for rank in range(len(radii)):
        own = uint64(order[rank])
        sorted_disks[0, rank], sorted_disks[1, rank] = layout[own, X], layout[own, Y]
        sorted_disks[2, rank] = radii[own] * like(radii[own], unit)
