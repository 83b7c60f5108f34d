"""The bins into which sensors are sorted, so that each finds its neighbours in linear time."""

from typing import NamedTuple

import numpy as np

from gpthoa_torch.kernels.interface import Floats, Scene
from gpthoa_torch.kernels.lookup.philox_constants import LANES


class Bands(NamedTuple):
    """Strips along x that divide the site's width. Only sensors of adjacent ones can meet."""

    per_metre: float
    number: int


SMALL_FLEET = 128  # is never divided into bands, and each of its sensors feels all the others


def bands_of(length: float, width: float, sensors: int, reach: float) -> Bands:
    """About as wide as the square that holds a vector of sensors, and no less than `reach`."""
    side = max(reach * (1 + 1e-6), (LANES * length * width / sensors) ** 0.5)
    number = max(1, int(width / side)) if sensors > SMALL_FLEET else 1
    return Bands(float(np.float32(number / width)), number)


class Neighbourhood(NamedTuple):
    """Which sensors can repel each other.

    Sensors are put in order of their band, their slab along x and their index. In its own band a
    sensor feels the `window` sensors around it, and in the two beside it those around the start of
    its slab. That is several times the number in range when the fleet is spread out, and keeps the
    cost linear when thousands are piled on one spot.
    """

    per_metre: float
    slabs: int
    bands: Bands
    window: int
    spacing: float  # as in `ForceLaw`
    reach: float
    largest: float  # radius


SLABS_IN_RANGE = 2


def neighbourhood(scene: Scene, spacing: float, reach: float) -> Neighbourhood:
    sensors, largest = len(scene.radii), float(scene.radii.max())
    length, width = (cells * scene.cell for cells in scene.weights.shape)
    bands = bands_of(length, width, sensors, 2 * spacing * largest)
    slab = max(2 * spacing * largest / SLABS_IN_RANGE, length * bands.number / sensors)
    slabs = int(length / slab) + 1
    in_range = (2 * SLABS_IN_RANGE + 1) * sensors / (slabs * bands.number)
    window = min(sensors, max(SMALL_FLEET, int(4 * in_range)))
    return Neighbourhood(
        float(np.float32(1 / slab)), slabs, bands, window, float(spacing), float(reach), largest
    )


def bands_around(ends: Floats, radii: Floats) -> Bands:
    """For disks that may overlap, on the polygon with these edges."""
    length, width = np.maximum(ends.max(axis=(0, 1)), 1e-3)
    return bands_of(length, width, len(radii), 2 * radii.max())
