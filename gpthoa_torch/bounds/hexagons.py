"""Fejes Tóth's bound: disks cannot tile, so on convex ground they must overlap or leave gaps.

The power cells of the disks are convex and have six sides on average at most. A disk shares most
with a polygon of given area and sides if that is regular and concentric.
"""

import numpy as np
import shapely

from gpthoa_torch.bounds.questions import Ledger, Question
from gpthoa_torch.kernels.interface import Floats

MOST_SIDES = 64  # Cells with so many or more are all given what a circle would get.
POINTS, ZOOMS = 17, 7  # of the search for the two prices


def containers(outline: shapely.Geometry) -> list[tuple[float, int]]:
    """The area and the number of sides of some convex polygons that contain an outline."""
    shapes = (outline.convex_hull, outline.envelope, outline.oriented_envelope)
    return sorted({(each.area, len(each.exterior.coords) - 1) for each in shapes})


def surplus(radii: Floats, area_price: Floats, side_price: Floats) -> Floats:
    """`(prices, sensors)`: the most that a disk covers of its cell, less the cell's price.

    A cell pays `area_price` for each square metre, and `side_price` for each side past six.
    """
    best = np.zeros((len(area_price), len(radii)))
    for sides in range(3, MOST_SIDES + 1):
        cut_off = sides * np.arctan(area_price * np.tan(np.pi / sides))
        of_a_unit_disk = np.pi - (cut_off if sides < MOST_SIDES else np.pi * area_price)
        own = of_a_unit_disk[:, None] * radii**2 - (side_price * (sides - 6))[:, None]
        best = np.maximum(best, own)
    return best


def hexagon_ledger(
    container: tuple[float, int], radii: Floats, fixed: Floats, question: Question
) -> Ledger:
    """The ledger, of the plain area, at the prices of area and sides that suit `question` best.

    `radii` are those of the question's sensors, and `fixed` those of any others. Cameras count as
    whole disks.
    """
    area, sides = container
    others, counts = np.unique(fixed, return_counts=True)
    largest = max(radii.max(), others.max(initial=0))
    # The search is over the root of each price, since the best ones can be very small.
    scale = np.array([1, min(largest**2, area)])
    centre, span = np.array([0.5, 0.5]), 0.5
    for _ in range(ZOOMS):
        steps = np.linspace(-span, span, POINTS)
        roots = (centre + np.stack(np.meshgrid(steps, steps), -1).reshape(-1, 2)).clip(0, 1)
        prices = (roots**2 * scale).T
        unpaid = prices[0] * area + prices[1] * max(sides - 6, 0)
        unpaid += surplus(others, *prices) @ counts
        ledgers = Ledger.of(unpaid, surplus(radii, *prices))
        best = int(question(ledgers).argmax())
        centre, span = roots[best], span / 3
    return ledgers.row(best)
