"""Disks painted straight into pixels. Matplotlib would take a hundred times as long."""

import numpy as np
from PIL import Image, ImageDraw

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.reporting.style import GROUND, type_colours


def paint_disks(centres: Floats, radii: Floats, size: tuple[int, int]) -> Image.Image:
    """All in pixels, from the top left corner."""
    picture = Image.new("RGB", size, GROUND)
    pen = ImageDraw.Draw(picture, "RGBA")
    reach = np.minimum(radii, 4000)[:, None]
    boxes = np.hstack([centres - reach, centres + reach]).tolist()
    for box, colour in zip(boxes, type_colours(radii.tolist()), strict=True):
        pen.ellipse(box, colour + "55", colour)
    return picture
