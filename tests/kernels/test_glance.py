import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gpthoa_torch.kernels.cpu.grid.glance import boxes_of, surely_missed
from gpthoa_torch.kernels.interface import Scene
from gpthoa_torch.kernels.jit.compiling import kernel


@kernel
def glance(boxes, layout):
    missed = 0.0
    for strip in range(len(boxes.weights)):
        missed += surely_missed(boxes, layout, strip)
    return missed


@given(st.integers(0, 10**6))
def test_a_glance_finds_no_more_missed_than_brute_force(seed):
    rng = np.random.default_rng(seed)
    shape, cell = rng.integers(1, 150, 2), rng.choice([0.25, 1.0, 3.0])
    weights = rng.integers(0, 3, shape).astype(np.float32)
    radii = rng.integers(1, 24, rng.integers(1, 40)) * cell / 2
    boxes = boxes_of(Scene(cell, weights, radii, None))
    xs, ys = ((np.arange(cells) + 0.5) * cell for cells in shape)
    for _ in range(20):
        # On half cells, so that many circles pass exactly through the middle of a cell.
        x, y = layout = rng.integers(0, 2 * shape + 1, (len(radii), 2)).T * cell / 2
        seen = (np.hypot(xs[:, None, None] - x, ys[:, None] - y) <= radii).any(axis=2)
        assert glance(boxes, layout.T.astype(np.float32).ravel()) <= weights[~seen].sum()


def test_a_glance_sees_an_empty_half_of_the_deck():
    boxes = boxes_of(Scene(1.0, np.ones((192, 40), np.float32), np.full(3, 10.0), None))
    layout = np.array([10, 5, 40, 35, 85, 20], np.float32)
    assert glance(boxes, layout) >= 96 * 40
