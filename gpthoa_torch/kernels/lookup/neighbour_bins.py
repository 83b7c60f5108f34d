"""The bins into which sensors are sorted, so that each finds its neighbours in linear time.

A bin is where a band, an interval of y, crosses a slab, an interval of x.
"""

from typing import NamedTuple

import numpy as np

from gpthoa_torch.kernels.interface import Floats, Scene
from gpthoa_torch.kernels.lookup.philox_constants import LANES

SMALL_FLEET = 128  # Up to so many sensors have one band, and each feels all the others.
SLABS_IN_RANGE = 2  # A neighbour is at most this many slabs away, on either side.
WINDOW_FACTOR = 4  # A window holds this many times the sensors that are expected in range.
ROUNDING_ALLOWANCE = 1 + 1e-6  # widens a reach, so that rounding loses nothing at its limit
LEAST_EXTENT = 1e-3  # metres: keeps the length and width of a site above zero


class Bands(NamedTuple):
    """Equal strips that divide the site's width. A sensor's neighbours are at most a band away."""

    per_metre: float  # bands in a metre
    number: int


def bands_of(length: float, width: float, sensors: int, reach: float) -> Bands:
    """Divide a site's width into bands that are each at least `reach` metres wide.

    A band is about as wide as a square that holds 16 sensors, so that the sensors in one SIMD
    vector lie close together. A small fleet gets a single band.
    """
    side = max(reach * ROUNDING_ALLOWANCE, (LANES * length * width / sensors) ** 0.5)
    number = max(1, int(width / side)) if sensors > SMALL_FLEET else 1
    return Bands(float(np.float32(number / width)), number)


class Neighbourhood(NamedTuple):
    """Which sensors can repel each other.

    Sensors are put in order of their band, their slab along x and their index. In its own band a
    sensor feels the `window` sensors around it, and in the two beside it those around the start of
    its slab. That is several times the number in range when the fleet is spread out, and keeps the
    cost linear when thousands are piled on one spot.
    """

    per_metre: float  # slabs in a metre
    slabs: int
    bands: Bands
    window: int
    spacing: float  # as in `ForceLaw`
    reach: float
    largest: float  # the largest radius, in metres


def neighbourhood(scene: Scene, spacing: float, reach: float) -> Neighbourhood:
    """Size the bins and the window of neighbours for a scene and a force law's two ranges."""
    sensors = len(scene.radii)
    largest = float(scene.radii.max())
    length, width = (cells * scene.cell for cells in scene.weights.shape)
    bands = bands_of(length, width, sensors, 2 * spacing * largest)
    slab = max(2 * spacing * largest / SLABS_IN_RANGE, length * bands.number / sensors)
    slabs = int(length / slab) + 1
    in_range = (2 * SLABS_IN_RANGE + 1) * sensors / (slabs * bands.number)
    window = min(sensors, max(SMALL_FLEET, int(WINDOW_FACTOR * in_range)))
    return Neighbourhood(
        float(np.float32(1 / slab)), slabs, bands, window, float(spacing), float(reach), largest
    )


def bands_around(ends: Floats, radii: Floats) -> Bands:
    """The bands for finding overlapping disks on the polygon whose edges are `ends`."""
    length, width = np.maximum(ends.max(axis=(0, 1)), LEAST_EXTENT)
    return bands_of(length, width, len(radii), 2 * radii.max())
