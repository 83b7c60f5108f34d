import io
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import shapely

from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.task import Task
from gpthoa_torch.reporting.plan.map_figure import draw_map
from gpthoa_torch.world.deck import rectangular_deck, shaped_deck
from gpthoa_torch.world.fleet import Fleet
from gpthoa_torch.world.targets import checked_targets


@pytest.mark.parametrize("spread", [0.1, 1.0])
def test_no_label_lies_on_another_and_those_left_out_are_counted(spread):
    zones = [(shapely.box(2 * k, 0, 2 * k + 2, 10), k + 2) for k in range(3)]
    deck = shaped_deck(shapely.box(0, 0, 150, 20), 1, priority=zones)
    layout = np.random.default_rng(0).random((80, 2)) * [150 * spread, 20]
    fleet = Fleet([5], [80], ids=[f"sensor-{k}" for k in range(80)])
    figure = draw_map(Plan(Task(deck, fleet), layout, layout))
    figure.set_dpi(150)
    figure.savefig(io.BytesIO(), format="png", dpi=150)
    axes = figure.axes[0]
    boxes = [text.get_window_extent() for text in axes.texts]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    written = sum(text.get_text().startswith("sensor") for text in axes.texts)
    assert written > 40 * spread
    assert f"no room for {80 - written} of" in axes.get_xlabel()


def test_the_map_draws_routes_gateways_and_targets():
    targets = np.array([[31.0, 10], [90, 10]])
    deck = replace(
        rectangular_deck(100, 20, 1),
        gateways=np.array([[25.0, 9]]),
        targets=checked_targets(targets),
    )
    route = np.array([[5.0, 5], [10, 18], [30, 10]])
    plan = Plan(Task(deck, Fleet([6])), route[:1], route[-1:])
    vars(plan)["routes"] = [route]
    axes = draw_map(plan).axes[0]
    marks = {line.get_label(): line.get_xydata().tolist() for line in axes.lines}
    assert marks == {"gateway": [[25, 9]], "target": targets.tolist(), "missed target": [[90, 10]]}
    paths = [path.vertices for each in axes.collections for path in each.get_paths()]
    assert any(np.array_equal(path, route) for path in paths)
