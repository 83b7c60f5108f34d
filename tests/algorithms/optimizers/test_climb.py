"""The compiled climb, held to the one in tensors; and when runs stall."""

from pathlib import Path

import numpy as np
import pytest
import shapely
import torch

from gpthoa_torch import Fleet, Goal, Site, deploy
from gpthoa_torch.algorithms import make_algorithm
from gpthoa_torch.algorithms.engine import Engine
from gpthoa_torch.algorithms.optimizers.area_ascent import climb, compiled_climb
from gpthoa_torch.algorithms.optimizers.area_ascent.problem import AscentProblem
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.world.site import deck_of
from tests.helpers import SMALL, placement_of, rows

BENT = shapely.box(0, 0, 60, 16) | shapely.box(44, 0, 60, 40)
ZONED = Site.from_polygon(
    BENT,
    keep_out=[shapely.box(20, 0, 24, 9)],
    priority=[(shapely.box(44, 25, 60, 40), 3), (shapely.box(0, 0, 9, 16), 0.5)],
    gateways=[(0, 8)],
    targets=[(58, 38)],
)
WALLED = Site(50, 24, walls=[[(20, 0), (20, 15)]], targets=[(45, 20)])
DISKS, CAMERAS = Fleet([8, 6], [6, 6]), Fleet([12, 7], [6, 4], angles=[90, 360])
SCENES = {
    "plain": (Site(70, 24), DISKS, Goal()),
    "zones and goals": (ZONED, DISKS, Goal(0.8, 30, True, 3, True)),
    "cameras": (WALLED, CAMERAS, Goal(coverage=0.85)),
    "patches": (Site(600, 40), Fleet([10, 7], [60, 60]), Goal(coverage=0.9, min_spacing=2)),
}


def engine_on(site, fleet, goal, runs=range(2), iterations=400, **params):
    problem = AscentProblem(placement_of(deck_of(site), fleet, choose_backend("numba"), goal))
    return Engine(make_algorithm("area_ascent", params), problem, 0, runs, 8, iterations)


@pytest.mark.parametrize("scene", SCENES)
def test_the_compiled_climb_is_the_climb_in_tensors(scene):
    engine = engine_on(*SCENES[scene], stall=0)
    for iterations in (2, 21, 4):
        engine.advance(iterations)
        state, search = engine.state, engine.search
        slope = engine.algorithm.slope(state, torch.tensor([[0.9], [0.4]]).double(), search)
        with torch.inference_mode():
            ours, plain = (
                each.climb(state.position, state.velocity, 3, slope, search.problem)
                for each in (compiled_climb, climb)
            )
        torch.testing.assert_close(ours, plain, rtol=0, atol=1e-5)
        assert (ours.position != state.position).any()
    assert bool(slope.patches.boxes) == (scene == "patches")


def test_a_stalled_run_stops_alike_alone_in_a_batch_and_after_a_resume():
    scene = Site(50, 24), Fleet([8, 6], [4, 5]), Goal(coverage=0.8)
    whole, resumed, alone = (engine_on(*scene, runs) for runs in (range(4), range(4), [2]))
    whole.advance(50)
    resumed.restore(whole.snapshot())
    for engine in (whole, resumed, alone):
        engine.advance(500)
    assert len(set(whole.evaluations)) > 1 and whole.evaluations.max() < 8 + 40 * 300
    assert whole.evaluations.tolist() == resumed.evaluations.tolist()
    assert torch.equal(whole.leader.position, resumed.leader.position)
    assert torch.equal(whole.leader.position[2:3], alone.leader.position)
    never = engine_on(*scene, range(4), stall=0)
    never.advance(500)
    assert never.evaluations.tolist() == [8 + 40 * 400] * 4
    assert whole.leader.cost.mean() < 1.02 * never.leader.cost.mean()


def test_the_summary_says_when_runs_stopped(gpthoa):
    job = [*SMALL, "algorithm=area_ascent", "goal.coverage=0.8", "iterations=900"]
    code, out, _ = gpthoa(*job, "report.html=false", "hydra.run.dir=job")
    stops = [int(row["stopped_at"]) for row in rows("job/details.csv")]
    spent = [int(row["evaluations"]) for row in rows(Path("job/results.csv"))]
    assert code == 0 and spent == [12 + 40 * stop for stop in stops]
    words = f"3 of 3 runs of area_ascent stopped early, at iterations {min(stops)} to {max(stops)}"
    assert words in " ".join(out.split())


def test_cameras_end_with_their_sides_closed_up():
    found = deploy(Site(50, 50), Fleet([15], [25], angles=[60]), "area_ascent", iterations=200)
    assert found.metrics["cr_exact"] > 0.997
    assert np.isfinite(found.headings.numpy()).all()
