"""Put a layout's sensors in order of their bins, so that neighbours lie together in memory."""

from numba import int64, uint64

from gpthoa_torch.kernels.jit.compiling import Array, inline
from gpthoa_torch.kernels.jit.simd import like, maximum, minimum
from gpthoa_torch.kernels.lookup.neighbour_bins import Bands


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
    bands: Bands,
    starts: Array,
    order: Array,
    lined_up: Array,
) -> None:
    """A counting sort by band, then slab. Bin b has places `starts[b]` up to `starts[b + 1]`.

    `lined_up` gets x, y and `unit` times the radius in that order, as its three rows.
    """
    slabs = (len(starts) - 2) // bands.number
    bins = order[len(radii) :]  # The second half of `order` is scratch space.
    for each in range(len(starts)):
        starts[each] = 0
    for sensor in range(len(radii)):
        own = bin_of(layout[sensor, 0], per_metre, slabs)
        if bands.number > 1:
            own += bin_of(layout[sensor, 1], bands.per_metre, bands.number) * uint64(slabs)
        bins[sensor] = own + uint64(1)
        starts[own + uint64(2)] += 1
    running = starts[0]
    for each in range(len(starts)):
        running += starts[each]
        starts[each] = running
    for sensor in range(len(radii)):
        place = starts[bins[sensor]]
        starts[bins[sensor]] = place + 1
        order[place] = sensor
        lined_up[0, place], lined_up[1, place] = layout[sensor, 0], layout[sensor, 1]
        lined_up[2, place] = radii[sensor] * unit
