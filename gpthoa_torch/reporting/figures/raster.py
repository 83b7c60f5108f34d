"""Footprints painted straight into pixels. Matplotlib would take a hundred times as long."""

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


def cut_shapes(deck: Deck, fleet: Fleet, poses: Floats) -> NDArray[np.object_] | None:
    """The footprints; None if all are whole disks, which draw quicker as such."""
    if not len(deck.opaque) and not cameras(fleet).any():
        return None
    return shapes_of(deck, fleet, poses, 24 if len(fleet) <= 500 else 8)


def paint_layout(
    deck: Deck, fleet: Fleet, poses: Floats, low: Floats, scale: float, size: tuple[int, int]
) -> Image.Image:
    """`low` is the point at the bottom left corner, and `scale` the pixels to a metre."""
    picture = Image.new("RGB", size, GROUND)
    pen, colours = ImageDraw.Draw(picture, "RGBA"), type_colours(fleet)
    pixels = to_pixels(low, scale, size[1])

    def corners(ring: shapely.Geometry) -> list[float]:
        return pixels(shapely.get_coordinates(ring)).ravel().tolist()

    if (shapes := cut_shapes(deck, fleet, poses)) is None:
        centres, reach = pixels(poses[:, :2]), np.minimum(fleet.radii * scale, 4000)[:, None]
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
    return lambda points: (points - low) * [scale, -scale] + [0, height]
