"""The prices behind a bound as a layer of the maps: darker ground makes the plan dearer."""

from __future__ import annotations

import base64
import io
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageColor

from gpthoa_torch.plans.plan import Plan, PriceMap
from gpthoa_torch.reporting.figures import layouts, mpl
from gpthoa_torch.reporting.figures.layer_looks import patch
from gpthoa_torch.reporting.figures.style import INK

DEAR = "#00594C"
DARKEST = 0.85  # the opacity of the highest price


def meaning(prices: PriceMap) -> str:
    """What the darkest shade stands for, for a legend."""
    if prices.in_metres:
        return f"dear ground: up to {prices.values.max():.2g} m of moves for each m²"
    return "dear ground: what limits the coverage"


def _pixels(prices: PriceMap) -> NDArray[np.uint8]:
    """RGBA rows from the top down, more opaque where the price is higher."""
    shares = prices.values.T[::-1] / max(prices.values.max(), 1e-30)
    pixels = np.empty((*shares.shape, 4), np.uint8)
    pixels[..., :3], pixels[..., 3] = ImageColor.getrgb(DEAR), 255 * DARKEST * shares
    return pixels


def draw_prices(axes: mpl.Axes, plan: Plan, prices: PriceMap, title: str) -> None:
    """A panel of the prices, with a dot where each sensor starts."""
    layouts.draw_layout(axes, plan.deck, plan.fleet, plan.poses, title, plan.start, sensors=False)
    x0, y0, x1, y1 = prices.box
    view = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    image = axes.imshow(_pixels(prices), extent=(x0, x1, y0, y1), interpolation="nearest")
    image.set_clip_path(patch(plan.deck.outline, transform=axes.transData))
    if len(plan.fleet) <= layouts.CROWD:
        axes.plot(*plan.start.T, "o", ms=3, mfc="white", mew=0.6, color=INK)
    axes.plot([], [], "s", color=DEAR, label=meaning(prices))
    axes.set(**view)


def for_the_page(prices: PriceMap) -> dict[str, Any]:
    """The layer as `plan.html` takes it: a PNG, its corners with y first, and its legend."""
    file = io.BytesIO()
    Image.fromarray(_pixels(prices)).save(file, "PNG")
    return {
        "image": f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}",
        "corners": prices.box.reshape(2, 2)[:, ::-1].tolist(),
        "colour": DEAR,
        "meaning": meaning(prices),
    }
