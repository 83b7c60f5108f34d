import io

import numpy as np
import pytest
import shapely
from PIL import Image, ImageColor

from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.task import Task
from gpthoa_torch.reporting.figures import layouts
from gpthoa_torch.reporting.figures.raster import paint_layout
from gpthoa_torch.reporting.figures.style import GROUND, OBSTACLE, WALL, type_colours, type_keys
from gpthoa_torch.reporting.plan.map_figure import draw_map
from gpthoa_torch.reporting.plan.summary import HAZARDS
from gpthoa_torch.world.deck import rectangular_deck, walled
from gpthoa_torch.world.fleet import Fleet

DECK = walled(
    rectangular_deck(60, 40, 1),
    [shapely.LineString([(20, 25), (28, 25)])],
    [shapely.box(33, 23, 37, 27)],
)
CAMERA = Fleet([18], angles=[180])
POSES = np.array([[30, 18, 18 * np.pi / 2]])  # facing +y
IN_VIEW, HIDDEN = [(30, 32), (16, 21)], [(22, 29), (38, 30), (30, 12)]


def check(colour_at):
    assert all(colour_at(*point) == ImageColor.getrgb(GROUND) for point in HIDDEN)
    assert all(colour_at(*point)[2] > colour_at(*point)[0] + 30 for point in IN_VIEW)
    assert colour_at(35, 25) == ImageColor.getrgb(OBSTACLE)
    assert colour_at(24, 25) == ImageColor.getrgb(WALL)


def test_pixels_behind_a_wall_an_obstacle_or_a_camera_are_ground():
    picture = paint_layout(DECK, CAMERA, POSES, np.zeros(2), 10, (600, 400))
    check(lambda x, y: picture.getpixel((10 * x, 400 - 10 * y)))


@pytest.mark.parametrize("crowd", [0, 1000])
def test_a_figure_shows_only_what_a_camera_sees(monkeypatch, crowd):
    monkeypatch.setattr(layouts, "CROWD", crowd)
    figure, (axes,) = layouts.panels(DECK, CAMERA, 1)
    layouts.draw_layout(axes, DECK, CAMERA, POSES, "", POSES)
    figure.savefig(file := io.BytesIO(), format="png", dpi=figure.dpi)
    picture = Image.open(file).convert("RGB")

    def colour_at(*point):
        x, y = axes.transData.transform(point)
        return picture.getpixel((int(x), int(picture.height - y)))

    check(colour_at)


def test_types_differ_by_angle_as_well_as_by_range():
    fleet = Fleet([10, 10, 10], angles=[90, 360, 90])
    narrow, wide, again = type_colours(fleet)
    assert narrow == again != wide
    keys = [(name.split()[-1], colour) for name, colour in type_keys(fleet)]
    assert keys == [("360°", wide), ("90°", narrow)]


def test_the_map_has_words_for_walls_and_for_depth():
    layout = np.array([[10.0, 10], [15, 10]])
    plan = Plan(Task(DECK, Fleet([8], [2], depth=2)), layout, layout)
    words = {text.get_text() for text in draw_map(plan).legends[-1].texts}
    assert {"wall", "obstacle", "seen by fewer than 2"} <= words
    assert not {"uncovered", "not deck"} & words
    assert set(plan.hazards) == set(HAZARDS)
