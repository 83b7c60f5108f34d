import math
from itertools import product

import numpy as np
import pytest
import shapely
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.world.boundary import edges_of
from tests.conftest import interpreted, needs_gpu
from tests.oracles import covered_area

SHAPES = [
    shapely.box(0, 0, 20, 12),
    shapely.Polygon([(0, 0), (20, 0), (20, 12), (14, 12), (14, 4), (6, 4), (6, 12), (0, 12)]),
    shapely.box(0, 0, 20, 12)
    - shapely.box(4, 4, 8, 8)
    - shapely.Polygon([(12, 3), (16, 6), (12, 9)]),
    shapely.Polygon([(0, 0), (8, 6), (20, 0), (14, 8), (20, 12), (4, 9)]),
    shapely.box(0, 0, 3, 12) | (shapely.Point(13, 6).buffer(6) - shapely.Point(13, 6).buffer(2)),
]


@pytest.fixture(params=["numba", "torch", "untrimmed", pytest.param("cuda", marks=needs_gpu)])
def cover(request):
    """`untrimmed` is the path that a GPU takes for small fleets, here on the CPU."""
    backend = choose_backend(
        "numba" if request.param == "numba" else "torch",
        "cuda" if request.param == "cuda" else "cpu",
    )

    def run(shape, layouts, radii):
        kernel = backend.area(edges_of(shape), np.array(radii, float))
        if request.param == "untrimmed":
            kernel.trims = False
        result = kernel(torch.tensor(np.array(layouts, float), device=backend.device))
        return type(result)(*(part.cpu().numpy() for part in result))

    return run


# Whole numbers make tangent, nested and identical disks, and disks through vertices, common.
whole_disks = st.lists(
    st.tuples(st.integers(-2, 22), st.integers(-2, 14), st.sampled_from([1, 2, 2, 3, 4, 5, 5, 10])),
    min_size=1,
    max_size=14,
)


@settings(max_examples=150)
@given(
    st.sampled_from(SHAPES),
    whole_disks,
    st.sampled_from([0, 0, 1e-15, 1e-11, 1e-6, 0.5]),
    st.sampled_from([0, 0, 0.7]),
)
def test_the_area_agrees_with_shapely(cover, shape, disks, jitter, angle):
    disks = np.array(disks + disks[:2], float)
    turn = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
    layout = (disks[:, :2] + np.random.default_rng(0).normal(0, jitter, (len(disks), 2))) @ turn
    shape = shapely.transform(shape, lambda points: points @ turn)
    assert cover(shape, [layout], disks[:, 2]).area[0] == pytest.approx(
        covered_area(shape, layout, disks[:, 2]), abs=2e-3
    )


@given(st.sampled_from(SHAPES), st.integers(0, 10**6), st.integers(1, 12))
def test_the_gradient_agrees_with_finite_differences(cover, shape, seed, count):
    rng = np.random.default_rng(seed)
    layout, radii = rng.uniform(-1, (21, 13), (count, 2)), rng.uniform(0.5, 5, count)
    steps = 1e-6 * np.eye(2 * count).reshape(-1, count, 2)
    slopes = (
        cover(shape, layout + steps, radii).area - cover(shape, layout - steps, radii).area
    ) / 2e-6
    np.testing.assert_allclose(cover(shape, [layout], radii).gradient.flatten(), slopes, atol=1e-5)


@pytest.mark.parametrize(
    ("layout", "radii", "expected"),
    [
        ([(0, 0)], [5], 25 * math.pi / 4),
        ([(6, 6)], [6], 36 * math.pi),
        ([(6, 6), (6, 6), (7, 6), (9, 6)], [4, 4, 1, 1], 16 * math.pi),
        ([(4, 6), (10, 6)], [3, 3], 18 * math.pi),
        ([(6, 6), (10, 6)], [4, 4], 16 * (4 * math.pi / 3 + math.sqrt(3) / 2)),
        ([(10, 6)], [500], 240),
        ([(10, -3), (90, 6)], [3, 3], 0),
    ],
    ids=["corner", "tangent edges", "identical and nested", "tangent disks", "lens", "all", "none"],
)
def test_closed_forms(cover, layout, radii, expected):
    assert cover(SHAPES[0], [layout], radii).area[0] == pytest.approx(expected, abs=1e-10)


def test_the_gap_points_at_open_ground(cover):
    found = cover(SHAPES[0], [[(0, 6)]], [3])
    np.testing.assert_allclose(
        [*found.gap[0, 0], found.exposed[0, 0]], [2, 0, 3 * math.pi], atol=1e-12
    )


@pytest.mark.parametrize("size", [(1000, 40), (200, 200)])
def test_a_large_site_with_many_sensors(cover, size):
    rng, shape = np.random.default_rng(1), shapely.box(0, 0, *size)
    layout, radii = rng.uniform(-9, np.add(size, 9), (300, 2)), rng.choice([10, 8, 6], 300)
    assert cover(shape, [layout], radii).area[0] == pytest.approx(
        covered_area(shape, layout, radii), rel=1e-6
    )


def scene_of(kind, seed):
    rng = np.random.default_rng(seed)
    if kind == "degenerate":  # Whole numbers make tangent, nested and identical disks common.
        radii = rng.choice([1.0, 2, 3, 5, 10], 9)
        layouts = rng.integers(-2, (23, 15), (3, 9, 2)).astype(float)
        layouts[:, 1], radii[1] = layouts[:, 0], radii[0]
        return SHAPES[seed % 4], layouts, radii
    sensors = 140 if kind == "sorted" else 19
    radii = rng.uniform(0.3, 1.2, sensors) * (1 if kind == "sorted" else 4)
    return SHAPES[seed % 5], rng.uniform(-1, (21, 13), (1, sensors, 2)), radii


@pytest.mark.parametrize(
    "device", [pytest.param("cpu", marks=interpreted), pytest.param("cuda", marks=needs_gpu)]
)
@pytest.mark.parametrize(
    ("kind", "seed"),
    [*product(["degenerate"], range(4)), ("random", 3), ("random", 4), ("sorted", 1)],
)
def test_the_triton_kernel_agrees_with_shapely_and_numba(device, kind, seed):
    from gpthoa_torch.kernels import cuda

    shape, layouts, radii = scene_of(kind, seed)
    found = cuda.backend(device).area(edges_of(shape), radii)(torch.tensor(layouts, device=device))
    expected = [covered_area(shape, layout, radii) for layout in layouts]
    assert found.area.tolist() == pytest.approx(expected, abs=2e-3)
    if kind != "degenerate":
        reference = choose_backend("numba").area(edges_of(shape), radii)(torch.tensor(layouts))
        torch.testing.assert_close(found, reference, rtol=0, atol=1e-9, check_device=False)
