"""`purchase` against brute force and Shapely."""

from itertools import product

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import pdist

from gpthoa_torch import Fleet, Goal, InputError, Products, Site, purchase, score
from gpthoa_torch.kernels.host.network_faults import count_faults
from gpthoa_torch.kernels.jit.compiling import kernel
from gpthoa_torch.purchasing.judge import radio_faults
from gpthoa_torch.purchasing.orders import plan_of
from gpthoa_torch.purchasing.set_cover import SetCover
from gpthoa_torch.purchasing.terms import purchase_task
from gpthoa_torch.world.site import deck_of

QUICK = {"runs": 1, "iterations": 12}
OFFER = Products([6, 9], [100, 190])
RAILS = [[[0, 0], [60, 0]], [[0, 12], [60, 12]]]


def share(outline, places, radii, depth=1):
    """The exact coverage of disks by Shapely, to about 1e-6."""
    disks = shapely.buffer(shapely.points(places), radii, quad_segs=256) if len(radii) else []
    if depth == 2:
        disks = [a & b for k, a in enumerate(disks) for b in disks[:k]]
    return (shapely.union_all(disks) & outline).area / outline.area


def small_case(seed):
    """Five priced posts, two products with a stock, and every order's cost and coverage."""
    rng = np.random.default_rng(seed)
    posts, fitting = rng.uniform([-1, -1], [31, 11], (5, 2)), rng.integers(0, 40, 5)
    offer = Products(
        rng.uniform([5, 8], [8, 13]), rng.integers([60, 120], [120, 260]), stock=[9, 2]
    )
    orders = []
    for kinds in map(np.array, product((-1, 0, 1), repeat=5)):
        if (on := kinds >= 0).any() and (kinds == 1).sum() <= 2:
            covered = share(shapely.box(0, 0, 30, 10), posts[on], offer.radii[kinds[on]])
            orders.append((offer.prices[kinds[on]].sum() + fitting[on].sum(), covered))
    mounts = [{"shape": [post], "price": price} for post, price in zip(posts, fitting, strict=True)]
    return Site(30, 10, mounts=mounts), offer, np.array(orders), rng


@pytest.mark.parametrize("seed", range(8))
def test_on_a_few_posts_it_equals_brute_force_and_the_bound_holds(seed):
    site, offer, orders, rng = small_case(seed)
    costs, covered = orders.T
    goal = rng.uniform(0.6, 0.995) * covered.max()
    found = purchase(site, offer, Goal(coverage=goal), **QUICK)
    assert found.cost == costs[covered >= goal].min()
    assert 0 < found.metrics["cost_bound"] <= found.cost
    budget = rng.uniform(costs.min(), costs.max())
    found = purchase(site, offer, Goal(budget=budget), **QUICK)
    assert found.cost <= budget
    assert found.metrics["cr_exact"] == pytest.approx(covered[costs <= budget].max(), abs=1e-5)
    beyond = purchase(site, offer, Goal(coverage=1), **QUICK).metrics
    assert beyond["cr_exact"] == pytest.approx(covered.max(), abs=1e-5)
    assert beyond["goal_met"] == (covered.max() > 1 - 1e-9)


@pytest.mark.parametrize("goal", [Goal(coverage=0.97), Goal(coverage=1), Goal(budget=650)])
@pytest.mark.parametrize("mounts", [RAILS, [], [shapely.box(0, 4, 60, 8)]], ids=len)
def test_sensors_slide_along_their_mounts_and_every_figure_is_exact(mounts, goal):
    found = purchase(Site(60, 12, mounts=mounts), OFFER, goal, **QUICK)
    fleet, deck = found.fleet, shapely.box(0, 0, 60, 12)
    covered = share(deck, fleet.positions, fleet.radii)
    assert found.metrics["cr_exact"] == pytest.approx(covered, abs=1e-5)
    assert covered >= (goal.coverage or 0.5) - 1e-5
    assert found.cost == np.where(fleet.radii == 6, 100, 190).sum() <= (goal.budget or 1600)
    allowed = shapely.multilinestrings(RAILS) if mounts is RAILS else (mounts or [deck])[0]
    assert shapely.distance(allowed, shapely.points(fleet.positions)).max() < 1e-9


def test_sliding_reaches_what_no_stop_does():
    """Two disks of 13 m cover 48 x 10 m only from x = 12 and 36, and the stops are 2.5 m apart."""
    site = Site(47.9, 10, mounts=[[[0, 5], [47.9, 5]]])
    assert purchase(site, Products([13], [1]), Goal(coverage=0.99999), **QUICK).cost == 2


def test_existing_sensors_stay_count_and_take_up_their_posts():
    site = Site(40, 8, mounts=[[[x, 4]] for x in (10, 30)])
    old = Fleet([11], positions=[[10, 4]], ids=["N1"])
    found = purchase(site, Products([11], [100]), Goal(coverage=0.99), old, **QUICK)
    assert (found.cost, found.products, found.fleet.ids) == (
        100,
        ["existing", "11 m"],
        ("N1", "N2"),
    )
    assert found.fleet.positions.tolist() == [[10, 4], [30, 4]]
    assert purchase(site, OFFER, Goal(coverage=0.4), old, **QUICK).counts == {}
    small = Fleet([2], positions=[[10.05, 4]])
    assert not purchase(site, OFFER, Goal(coverage=0.8), small, **QUICK).metrics["goal_met"]


@pytest.mark.parametrize("capacity", [1, 2])
def test_depth_needs_room_on_the_posts(capacity):
    site = Site(40, 8, mounts=[{"shape": [[x, 4]], "capacity": capacity} for x in (10, 30)])
    found = purchase(site, Products([11], [100]), Goal(coverage=0.99), depth=2, **QUICK)
    assert (found.metrics["goal_met"], len(found.fleet)) == (capacity == 2, 2 * capacity)


def test_cameras_on_a_wall_see_one_side_each():
    wall = [[20, 0], [20, 10]]
    site = Site(40, 10, walls=[wall], mounts=[{"shape": [[20, 5]], "capacity": 4}])
    found = purchase(site, Products([21], [50], [180]), Goal(coverage=0.999), **QUICK)
    assert (found.cost, found.metrics["goal_met"], found.mounts) == (100, 1, ["post 1"] * 2)
    assert sorted(found.fleet.headings) == pytest.approx([90, 270], abs=1)
    assert score(site, found.fleet)["cr_exact"] == pytest.approx(found.metrics["cr_exact"])
    assert found.metrics["cost_bound"] <= 100


def test_priorities_targets_and_spacing_hold_where_all_the_deck_is_kept_out():
    deck, zone = shapely.box(0, 0, 60, 12), shapely.box(50, 0, 60, 12)
    rails = [[[0, -1], [60, -1]], [[0, 12], [60, 12]]]
    site = Site.from_polygon(deck, 1, [deck], [(zone, 50)], targets=[[1, 6]], mounts=rails)
    found = purchase(site, OFFER, Goal(budget=500, min_spacing=9), **QUICK)
    fleet = found.fleet
    assert share(zone, fleet.positions, fleet.radii) > 0.95
    assert (np.hypot(*(fleet.positions - [1, 6]).T) <= fleet.radii).any()
    assert pdist(fleet.positions).min() >= 9
    assert found.metrics["goal_met"]


IN_A_ROW = Site(40, 10, mounts=[[[x, 5]] for x in range(0, 41, 10)])


@pytest.mark.parametrize(
    ("offer", "goal", "radio", "bought"),
    [
        (Products([6], [100]), Goal(coverage=0.8, min_spacing=9), None, 4),
        (Products([6], [129.9]), Goal(budget=389.7), None, 3),
        (Products([8], [100]), Goal(coverage=0.7, connected=True), 10, 3),
        (Products([8, 12], [0, 170]), Goal(budget=0), None, 5),
        (Products([12], [0]), Goal(coverage=0.9), None, 2),
    ],
    ids=["spacing on one line", "cents", "radio just in range", "no money", "all free"],
)
def test_a_goal_that_is_only_just_met(offer, goal, radio, bought):
    found = purchase(IN_A_ROW, offer, goal, radio_range=radio, **QUICK)
    assert (found.metrics["goal_met"], len(found.fleet)) == (1, bought)


def test_a_tiny_product_does_not_size_the_search_and_a_lost_gateway_spoils_no_coverage():
    site = Site(40, 10, gateways=[[-50, 5]], mounts=[[[0, 5], [40, 5]]])
    found = purchase(site, Products([0.1, 12], [1, 170]), Goal(0.9, connected=True), **QUICK)
    assert (found.metrics["goal_met"], found.counts) == (0, {"12 m": 2})


def reaches_all(points, reach):
    linked = np.hypot(*(points[:, None] - points).T) <= reach
    return (np.linalg.matrix_power(linked.astype(float), len(points))[0] > 0).all()


@pytest.mark.parametrize("survive", [False, True])
@pytest.mark.parametrize(
    "mounts",
    [[[[x, y]] for x in range(-30, 41, 5) for y in (3, 5)], [[[-30, 4], [40, 4]]]],
    ids=len,
)
def test_relays_are_bought_and_shown(mounts, survive):
    site = Site(40, 8, gateways=[[-30, 4]], mounts=mounts)
    goal = Goal(coverage=0.99, connected=True, survive_failure=survive)
    found = purchase(site, Products([2, 21], [10, 300]), goal, radio_range=11, **QUICK)
    points = np.vstack([[[-30, 4]], found.fleet.positions])
    assert reaches_all(points, 11)
    assert all(reaches_all(np.delete(points, k, 0), 11) for k in range(1, len(points))) == survive
    assert found.relays == [name == "2 m" for name in found.products]
    assert found.cost <= (400 if survive else 340)


@pytest.mark.parametrize("survive", [False, True])
def test_the_annealings_count_of_radio_faults_agrees_with_the_plan(survive):
    deck, goal = (
        deck_of(Site(40, 20, gateways=[[0, 0], [40, 9]][: 2 * survive])),
        Goal(0.9, None, True, None, survive),
    )
    task = purchase_task(deck, OFFER, goal)
    cover, rng, verdicts = SetCover(task), np.random.default_rng(0), set()
    for _ in range(150):
        chosen = rng.choice(len(cover.costs), rng.integers(2, 14), replace=False)
        is_sound = not radio_faults(plan_of(task, cover.candidates[chosen[1:]]))
        assert is_sound == (
            faults_of(cover.incidence.radios, chosen[:-1], chosen[-1], chosen[0]) == 0
        )
        verdicts.add(is_sound)
    assert verdicts == {True, False}


@kernel
def faults_of(radios, chosen, new, old):
    return count_faults(radios, chosen, new, old)


def test_a_budget_pays_for_its_relays_too():
    site = Site(80, 8, gateways=[[-30, 4]], mounts=[[[x, 4]] for x in range(-30, 81, 10)])
    offer, goal = Products([2, 21], [10, 300]), Goal(budget=620, connected=True)
    found = purchase(site, offer, goal, radio_range=11, **QUICK)
    assert (found.cost <= 620, found.metrics["goal_met"], found.counts["21 m"]) == (True, 1, 1)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Products([5], [-1]), "prices: must be"),
        (lambda: Products([5, 6], [1]), "prices: has 1 entries, but radii has 2"),
        (lambda: Products([], []), "radii: must list"),
        (lambda: purchase(Site(), OFFER), "goal.coverage or goal.budget"),
        (lambda: purchase(Site(), OFFER, Goal(budget=99)), "buys nothing"),
        (lambda: purchase(Site(), OFFER, Goal(0.9), Fleet([5], [2])), "needs positions"),
        (lambda: purchase(Site(mounts=[[[0, -99]]]), OFFER, Goal(0.9)), "none is within"),
        (lambda: Site(mounts=[[1, 2]]), "mounts: mount 1: must be one point"),
        (lambda: Site(mounts=[{"shape": [[1, 2]], "price": -1}]), "mount 1: price"),
    ],
)
def test_bad_input_is_named(make, words):
    with pytest.raises(InputError, match=words):
        make()
