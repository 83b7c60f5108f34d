"""The manual's own example of a new goal, added to the package as the manual says."""

import re
import sys
from dataclasses import dataclass

import pytest

from gpthoa_torch import Fleet, Goal, InputError, Products, Site, deploy, goals, purchase
from tests.helpers import ROOT

SITE, FLEET = Site(40, 20), Fleet([6], [6])


@dataclass(frozen=True)
class WithItsKey(Goal):
    max_y: float | None = None


@pytest.fixture(scope="module", autouse=True)
def _new_file(tmp_path_factory):
    folder, page = tmp_path_factory.mktemp("goals"), ROOT / "docs/adding-a-goal.md"
    (folder / "max_y.py").write_text(re.findall(r"```python\n(.*?)```", page.read_text(), re.S)[0])
    goals.__path__.append(str(folder))
    yield
    goals.__path__.pop()
    sys.modules.pop("gpthoa_torch.goals.max_y")


def test_a_new_goal_that_is_the_only_one_of_its_job_is_honoured():
    free, bound = (
        deploy(SITE, FLEET, "area_ascent", goal=WithItsKey(max_y=limit), runs=2, iterations=30)
        for limit in (None, 7)
    )
    assert free.layout[..., 1].max() > 12
    assert bound.layout[..., 1].max() == 7 and bound.metrics["goal_met"].all()
    assert bound.metrics["cr_exact"].min() > 0.55  # of the 0.65 that is in range
    other = deploy(SITE, FLEET, "de", goal=WithItsKey(max_y=7.3), iterations=30)
    assert other.layout[..., 1].max() <= 7.3 and other.metrics["goal_met"].all()


def test_a_new_goal_combines_with_the_others_and_a_miss_is_reported():
    goal = WithItsKey(max_y=7, connected=True, min_spacing=5, coverage=0.5)
    found = deploy(SITE, FLEET, "area_ascent", goal=goal, iterations=60)
    assert found.metrics["goal_met"] and found.layout[..., 1].max() <= 7
    stuck = Fleet([6, 6], positions=[(5, 15), (9, 15)], fixed=[True, False])
    found = deploy(SITE, stuck, "area_ascent", goal=WithItsKey(max_y=7), iterations=5)
    assert not found.metrics["goal_met"] and found.layout[0, 0].tolist() == [5, 15]


def test_no_goal_is_named_by_the_algorithms_or_the_problems():
    own = [name for name in vars(Goal()) if name != "coverage"]  # which is also a plain word
    named = re.compile("|".join([*own, r"goals?\.coverage", r"\btargets?_?missed", r"\bTargets"]))
    package = ROOT / "gpthoa_torch"
    files = [*package.glob("algorithms/**/*.py"), *package.glob("problems/*.py")]
    assert len(files) > 30 and [path.name for path in files if named.search(path.read_text())] == []


@pytest.mark.parametrize(
    "mounts", [[], [[[x, y]] for x in range(5, 40, 10) for y in (5, 10)]], ids=len
)
def test_a_purchase_is_steered_by_it_too(mounts):
    site, offer = Site(40, 20, mounts=mounts), Products([9], [100])
    free, bound = (
        purchase(site, offer, WithItsKey(0.6, max_y=limit), runs=1, iterations=4)
        for limit in (None, 7)
    )
    assert free.fleet.positions[:, 1].max() > 7 >= bound.fleet.positions[:, 1].max()
    assert bound.metrics["goal_met"] and bound.metrics["cr_exact"] >= 0.6


def test_a_purchase_refuses_by_name_what_it_cannot_steer_by(monkeypatch):
    site, offer = Site(40, 20, mounts=[[[9, 9]]]), Products([9], [100])
    with pytest.raises(InputError, match=r"goal\.max_y: leaves no place"):
        purchase(site, offer, WithItsKey(0.6, max_y=7))
    monkeypatch.delattr(sys.modules["gpthoa_torch.goals.max_y"].MaxY, "projection")
    with pytest.raises(InputError, match=r"goal\.max_y: has no projection"):
        purchase(site, offer, WithItsKey(0.6, max_y=10))
