"""What connection costs `area_ascent`, and what routes cost beside a search."""

from functools import partial

import numpy as np
import shapely
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from gpthoa_torch import Fleet, Goal, Site, deploy
from gpthoa_torch.kernels.interface import Backend
from gpthoa_torch.plans.matching import match_optimally
from gpthoa_torch.plans.routes import ShortestRoutes
from gpthoa_torch.world.site import deck_of
from scripts.benchmarks.measuring import clock


def connection(
    label: str, site: Site, plain: Site, sensors: int, device: str, runs: int = 20
) -> None:
    job = partial(
        deploy, fleet=Fleet([10, 8, 6], [sensors // 3] * 3), algorithm="area_ascent", device=device
    )
    job(site, goal=Goal(connected=True), iterations=1)
    free, linked = (
        job(plain, runs=runs).metrics,
        job(site, runs=runs, goal=Goal(connected=True)).metrics,
    )
    print(
        f"{label}, {sensors} sensors: free {free['cr_exact'].mean():.3%} (delivered "
        f"{free['cr_delivered'].mean():.1%}), connected {linked['cr_exact'].mean():.3%}, "
        f"{linked['goal_met'].sum()} of {runs} meet it, {linked['seconds'].sum():.1f} s, "
        f"{linked['seconds'].sum() / free['seconds'].sum():.2f}x the time",
        flush=True,
    )


def survives(layout: np.ndarray, ranges: np.ndarray) -> bool:
    """Whether the network stays in one piece without each sensor in turn, by brute force."""
    linked = cdist(layout, layout) <= np.minimum.outer(ranges, ranges)
    others = (np.delete(np.arange(len(layout)), lost) for lost in range(len(layout)))
    return all(connected_components(linked[np.ix_(left, left)])[0] == 1 for left in others)


def survival(sensors: int, device: str) -> None:
    """What `goal.survive_failure` covers on the bridge, in 20 runs."""
    fleet = Fleet([10, 8, 6], [sensors // 3] * 3)
    goal = Goal(survive_failure=True)
    found = deploy(Site(), fleet, "area_ascent", runs=20, goal=goal, device=device)
    surviving = sum(survives(layout, 2 * fleet.radii) for layout in found.layout.numpy())
    print(
        f"the bridge, {sensors} sensors, one may fail: {found.metrics['cr_exact'].mean():.3%}, "
        f"{surviving} of 20 by brute force, {found.metrics['seconds'].sum():.1f} s",
        flush=True,
    )


def routing(device: str) -> None:
    angles = np.linspace(0, 2 * np.pi, 500, endpoint=False)
    radii = 205 + 60 * np.sin(9 * angles) + 4 * (-1) ** np.arange(500)
    site = Site.from_polygon(
        shapely.Polygon(radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]))
    )
    deck, fleet = deck_of(site), Fleet([10, 8, 6], [333, 333, 334])
    deploy(site, Fleet([9, 9]), iterations=0, device=device)  # compiles the kernels
    found = deploy(site, fleet, "area_ascent", relocation="identity", device=device)
    start, layout = (deck.frame.inward(each.numpy()) for each in (found.start, found.layout))
    began = clock()
    routes = ShortestRoutes(deck)
    routes.paths(start[0], match_optimally(start, layout, fleet, None, routes)[0])
    took, search = clock() - began, found.metrics["seconds"].item()
    print(
        f"1,000 sensors, 500 corners: routed and matched in {took:.2f} s, {took / search:.2f}x "
        "their search"
    )


def run(backend: Backend) -> None:
    for sensors in (18, 30, 45, 51):
        connection("the bridge", Site(), Site(), sensors, backend.device)
    for sensors in (30, 45, 51):
        survival(sensors, backend.device)
    bent = shapely.box(0, 0, 140, 40) | shapely.box(100, 0, 140, 100)
    site = Site.from_polygon(bent, gateways=[(0, 20)], targets=[(140, 100), (140, 0), (0, 0)])
    connection(
        "an L, with a gateway and targets", site, Site.from_polygon(bent), 30, backend.device, 8
    )
    routing(backend.device)
