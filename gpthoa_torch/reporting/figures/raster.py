"""Paint sensors' footprints into pixels with Pillow, a hundred times faster than Matplotlib."""

from collections.abc import Callable

import numpy as np
import shapely
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.reporting.figures.style import GROUND, OBSTACLE, WALL, type_colours
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet, cameras
from gpthoa_torch.world.footprints import shapes_of
from gpthoa_torch.world.sight import views_of

FINE_ARCS, COARSE_ARCS = 24, 8  # sides to a quarter circle
MAX_FINE_SENSORS = 500
MAX_RADIUS = 4000  # pixels


def footprint_polygons(deck: Deck, fleet: Fleet, poses: Floats) -> NDArray[np.object_] | None:
    """Each sensor's footprint as a polygon, cut by its field of view and by what blocks sight.

    Returns None if there are no cameras and nothing is opaque: whole disks draw quicker as circles.
    """
    if not len(deck.opaque) and not cameras(fleet).any():
        return None
    quarter = FINE_ARCS if len(fleet) <= MAX_FINE_SENSORS else COARSE_ARCS
    return shapes_of(deck, views_of(fleet, poses), quarter)


def paint_layout(
    deck: Deck, fleet: Fleet, poses: Floats, low: Floats, scale: float, size: tuple[int, int]
) -> Image.Image:
    """An image, of `size` pixels, of the sensors' footprints and any obstacles and walls.

    `low` is the point of the deck's frame at the bottom left corner, and `scale` is in pixels per
    metre.
    """
    picture = Image.new("RGB", size, GROUND)
    pen = ImageDraw.Draw(picture, "RGBA")
    colours = type_colours(fleet)
    pixels = to_pixels(low, scale, size[1])

    def corners(ring: shapely.Geometry) -> list[float]:
        """A ring's vertices in pixels, as the flat list x0, y0, x1, ... that Pillow takes."""
        return pixels(shapely.get_coordinates(ring)).ravel().tolist()

    if (shapes := footprint_polygons(deck, fleet, poses)) is None:
        centres = pixels(poses[:, :2])
        reach = np.minimum(fleet.radii * scale, MAX_RADIUS)[:, None]
        boxes = np.hstack([centres - reach, centres + reach]).tolist()
        for box, colour in zip(boxes, colours, strict=True):
            pen.ellipse(box, colour + "55", colour)
        return picture
    # A footprint is all in sight of one point, so it has no holes.
    for part, k in zip(*shapely.get_parts(shapes, return_index=True), strict=True):
        if not part.is_empty:
            pen.polygon(corners(part.exterior), colours[k] + "55", colours[k])
    for part in shapely.get_parts(deck.obstacles):
        mask = Image.new("1", size)
        for k, ring in enumerate(shapely.get_rings(part)):
            ImageDraw.Draw(mask).polygon(corners(ring), int(k == 0))
        picture.paste(OBSTACLE, mask=mask)
    for wall in pixels(deck.walls).reshape(-1, 4).tolist():
        pen.line(wall, WALL, 3)
    return picture


def to_pixels(low: Floats, scale: float, height: int) -> Callable[[Floats], Floats]:
    """A function from points in metres to pixels of an image `height` high, with y pointing down.

    `low` is the point at the bottom left corner, and `scale` is in pixels per metre.
    """
    return lambda points: (points - low) * [scale, -scale] + [0, height]
