import math

import numpy as np
import pytest
import shapely
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.kernels.interface import FootprintModel
from gpthoa_torch.world.boundary import edges_of
from tests.conftest import needs_gpu

BOX = shapely.box(0, 0, 20, 12)
HOLED = BOX - shapely.box(4, 4, 8, 8) - shapely.Polygon([(12, 3), (16, 6), (12, 9)])
NOTCHED = BOX - shapely.box(6, 4, 14, 12)
NO_WALLS = np.zeros((0, 2, 2))
CROSSING = np.array([[(2, 6), (18, 6)], [(10, -2), (10, 10)], [(6, 2), (14, 10)], [(2, 6), (2, 9)]])
SITES = [
    (BOX, NO_WALLS),
    (BOX, CROSSING),
    (HOLED, edges_of(HOLED)),
    (NOTCHED, np.concatenate([edges_of(NOTCHED), CROSSING])),
]


@pytest.fixture(params=["numba", pytest.param("cuda", marks=needs_gpu)])
def cover(request):
    backend = choose_backend(*(["numba"] if request.param == "numba" else ["torch", "cuda"]))

    def run(shape, layouts, radii, degrees, walls=NO_WALLS, depth=1):
        sight = FootprintModel(np.radians(degrees), np.array(walls, float), depth)
        kernel = backend.area(edges_of(shape), np.array(radii, float), sight)
        layouts = np.array(layouts, float)[..., : 2 + sight.directional]
        result = kernel(torch.tensor(layouts, device=backend.device))
        return type(result)(*(part.cpu().numpy() for part in result))

    return run


GRID = 1e-9  # Shapely's overlays are only sure to be right when they round to a grid.


def areas_of(shape):
    parts = shapely.get_parts(shape)
    return shapely.multipolygons(parts[shapely.area(parts) > 0])


def footprint(x, y, heading, radius, degrees, walls):
    centre, half, steps = np.array([x, y]), math.radians(degrees) / 2, int(degrees) + 40
    around = heading / radius + np.linspace(-half, half, steps + 1)
    step = 2 * half / steps  # The polygon gets the area of the sector.
    rim = radius * math.sqrt(step / math.sin(step)) * np.c_[np.cos(around), np.sin(around)]
    seen = shapely.Polygon(centre + (rim[:-1] if degrees == 360 else [(0, 0), *rim]))
    for a, b in walls - centre:
        near = shapely.LineString([a, b]).distance(shapely.Point(0, 0)) < radius
        if near and abs(a[0] * b[1] - a[1] * b[0]) > 1e-9:
            u, v = a / np.hypot(*a), b / np.hypot(*b)
            far = 1e3 * np.array([v, (u + v) / np.hypot(*(u + v)), u])
            shadow = shapely.Polygon(centre + np.array([a, b, *far]))
            seen = areas_of(shapely.difference(seen, shadow, grid_size=GRID))
    return seen


def seen_area(shape, layout, radii, degrees, walls, depth):
    levels = [shape] + [shapely.Polygon()] * depth
    for sensor, radius, angle in zip(layout, radii, degrees, strict=True):
        seen = footprint(*sensor, radius, angle, walls)
        for k in range(depth, 0, -1):
            gained = areas_of(shapely.intersection(levels[k - 1], seen, grid_size=GRID))
            levels[k] = areas_of(shapely.union(levels[k], gained, grid_size=GRID))
    return levels[depth].area


def turned(angle, shape, walls, layout, radii):
    turn = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
    layout = np.c_[layout[:, :2] @ turn, layout[:, 2] + angle * radii]
    return shapely.transform(shape, lambda points: points @ turn), walls @ turn, layout


def scattered(rng, count):
    radii = rng.uniform(2, 9, count)
    layout = rng.uniform((-1, -1, -60), (21, 13, 60), (count, 3))
    return layout, radii, rng.choice([30, 90, 180, 250, 359, 360, 360], count)


@settings(max_examples=30)
@given(st.sampled_from(SITES), st.integers(0, 10**6), st.integers(1, 3), st.booleans())
def test_the_area_agrees_with_shapely_where_things_coincide(cover, site, seed, depth, turn):
    """Even coordinates put sensors on walls, on corners and in line, and sides along edges."""
    rng, (shape, walls) = np.random.default_rng(seed), site
    walls = np.concatenate([walls, 2 * rng.integers(-1, (12, 8), (rng.integers(3), 2, 2))])
    chosen = [*range(6), 0, 0, 1]
    radii = rng.choice([2.0, 4, 5, 6, 10], 6)[chosen]
    degrees = rng.choice([45, 90, 90, 180, 270, 360], 6)[chosen]
    layout = np.c_[2 * rng.integers(0, (11, 7), (6, 2)), rng.integers(-8, 9, 6) * np.pi / 4][chosen]
    layout[:, 2] *= radii
    layout[5, :2] += rng.choice([-1e-3, 0, 1e-3], 2)
    shape, walls, layout = turned(turn * rng.uniform(0, 7), shape, walls, layout, radii)
    assert cover(shape, [layout], radii, degrees, walls, depth).area[0] == pytest.approx(
        seen_area(shape, layout, radii, degrees, walls, depth), abs=1e-5 * shape.area
    )


@settings(max_examples=10)
@given(st.sampled_from(SITES), st.integers(0, 10**6), st.integers(1, 3))
def test_the_gradient_agrees_with_finite_differences(cover, site, seed, depth):
    rng, (shape, walls) = np.random.default_rng(seed), site
    layout, radii, degrees = scattered(rng, 7)
    degrees[0], walls = 120, np.concatenate([walls, rng.uniform(-2, (22, 14), (2, 2, 2))])
    shape, walls, layout = turned(rng.uniform(0, 7), shape, walls, layout, radii)
    steps = 1e-6 * np.eye(layout.size).reshape(-1, *layout.shape)
    found = cover(shape, [layout, *layout + steps, *layout - steps], radii, degrees, walls, depth)
    ahead, behind = found.area[1:].reshape(2, -1)
    np.testing.assert_allclose(
        found.gradient[0].flatten(), (ahead - behind) / 2e-6, atol=1e-3, rtol=1e-4
    )


@pytest.mark.parametrize(
    ("layout", "degrees", "walls", "expected"),
    [
        ([(10, 6, 0)], [360], [[(10, 0), (10, 12)]], 16 * math.pi),
        ([(10, 6, 0)], [360], [[(11, 6), (13, 6)]], 16 * math.pi),
        ([(10, 6, 0)], [360], [[(10, 6), (10, 12)], [(10, 6), (20, 6)]], 16 * math.pi),
        ([(10.001, 6, 0)], [360], [[(10, 0), (10, 12)]], 8 * math.pi + 0.008),
        ([(0, 0, math.pi)], [90], edges_of(BOX), 4 * math.pi),
        ([(10, 6, 0)] * 3, [180] * 3, NO_WALLS, 8 * math.pi),
        ([(10, 6, 0)], [90], [[(12, 0), (12, 12)]] * 2, 4),
    ],
    ids=["on a wall", "in line", "at its corner", "beside it", "along edges", "twins", "triangle"],
)
def test_closed_forms(cover, layout, degrees, walls, expected):
    found = cover(BOX, [layout], [4] * len(layout), degrees, walls)
    assert found.area[0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("depth", [1, 2])
def test_a_covered_site_has_no_cracks(cover, depth):
    """Two cameras in corners share one room, and two back to back the other."""
    walls = [*edges_of(BOX), [(10, 0), (10, 12)]]
    layout = [(0, 0, 2.5 * np.pi), (0, 12, -2.5 * np.pi), (15, 6, 0), (15, 6, 10 * np.pi)]
    layout = [(x, y, 2 * arc) for x, y, arc in layout] * depth
    found = cover(BOX, [layout], [20] * 4 * depth, [90, 90, 180, 180] * depth, walls, depth)
    assert found.area[0] == pytest.approx(240, rel=1e-12)
    assert not found.exposed.any()
    assert not found.gap.any()


@pytest.mark.parametrize(
    ("sensor", "degrees", "walls", "gap", "exposed"),
    [
        ((20, 6, 0), 360, NO_WALLS, (-1, 0), 4 * math.pi),
        ((10, 6, 0), 360, [[(0, 8), (20, 8)]], (0, -1), 16 * math.pi / 3),
        ((10, 6, 2 * math.pi), 300, NO_WALLS, (0, 1), 8 + 20 * math.pi / 3),
        ((10, 0, 0), 20, NO_WALLS, (0.4924, 0.0868), 4 + 2 * math.pi / 9),
    ],
)
def test_the_gap_is_the_middle_of_the_longest_free_piece(
    cover, sensor, degrees, walls, gap, exposed
):
    found = cover(BOX, [[sensor]], [4], [degrees], walls)
    np.testing.assert_allclose([*found.gap[0, 0], found.exposed[0, 0]], [*gap, exposed], atol=1e-4)


def test_a_sensor_a_millimetre_from_a_corner_casts_the_right_shadow(cover):
    sensor, walls = (10, 6.001, -7), np.array([[(10, 6), (10, 0)], [(10, 6), (0, 6)]])
    assert cover(BOX, [[sensor]], [10], [270], walls).area[0] == pytest.approx(
        seen_area(BOX, [sensor], [10], [270], walls, 1), abs=1e-5 * BOX.area
    )


def test_a_row_does_not_depend_on_its_batch_nor_a_share_on_far_sensors(cover):
    rng, (shape, walls) = np.random.default_rng(0), SITES[2]
    layout, radii, degrees = scattered(rng, 16)
    radii, layouts = radii / 2, layout + rng.normal(0, 2, (5, 16, 3))
    layouts[1] = layouts[0]
    layouts[1, 0] += 0.5
    together = cover(shape, layouts, radii, degrees, walls, 2)
    for row, each in enumerate(layouts):
        for whole, alone in zip(
            together, cover(shape, [each], radii, degrees, walls, 2), strict=True
        ):
            np.testing.assert_array_equal(whole[row], alone[0])
    np.testing.assert_allclose(together.share.sum(1), together.area, atol=1e-10)
    far = np.hypot(*(layouts[0] - layouts[0, 0])[:, :2].T) > radii + radii[0] + 1
    assert together.share[0, far].any()
    np.testing.assert_allclose(together.share[0, far], together.share[1, far], atol=1e-10)


def test_a_large_site_with_many_sensors_and_a_round_pylon(cover):
    rng, pylon = np.random.default_rng(1), shapely.Point(40, 40).buffer(2, quad_segs=4)
    shape = shapely.box(0, 0, 90, 90) - pylon
    walls = np.concatenate([edges_of(pylon), rng.uniform(0, 90, (4, 2, 2))])
    layout, radii, degrees = scattered(rng, 140)
    layout[:, :2] = rng.uniform(-3, 93, (140, 2))
    seen = [footprint(*layout[k], radii[k], degrees[k], walls) for k in range(140)]
    assert cover(shape, [layout], radii, degrees, walls).area[0] == pytest.approx(
        (shapely.union_all(seen) & shape).area, abs=1e-5 * shape.area
    )
