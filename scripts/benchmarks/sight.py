"""What `area_ascent` covers among walls, at depth 2 and with cameras."""

from gpthoa_torch import Fleet, Site, deploy
from gpthoa_torch.kernels.interface import Backend
from scripts.benchmarks.footprints import WALLS


def run(backend: Backend) -> None:
    cases = {
        "60 cameras of 15 m and 90 degrees": (Site(), Fleet([15], [60], angles=[90]), 20),
        "54 sensors among the walls": (Site(walls=WALLS.tolist()), Fleet([10, 8, 6], [18] * 3), 20),
        "60 sensors among the walls": (Site(walls=WALLS.tolist()), Fleet([10, 8, 6], [20] * 3), 20),
        "99 sensors at depth 2": (Site(), Fleet([10, 8, 6], [33] * 3, depth=2), 20),
    }
    for angle in (30, 90, 180, 300):  # The sectors have 1.4 times the square's area.
        fleet = Fleet([12], [round(4011 / angle)], angles=[angle])
        cases[f"{len(fleet)} cameras of {angle} degrees on a square"] = (Site(60, 60), fleet, 2)
    for angle in (30, 60, 120):  # These have 1.18 times its area.
        fleet = Fleet([15], [6000 // angle], angles=[angle])
        label = f"{len(fleet)} cameras of {angle} degrees on a square of 100 m"
        cases[label] = (Site(100, 100), fleet, 2)
    for label, (site, fleet, runs) in cases.items():
        found = deploy(site, fleet, "area_ascent", runs=runs, device=backend.device).metrics
        exact = found["cr_exact"]
        print(
            f"{label}, {runs} runs: exact CR {exact.mean():.4%} (least {exact.min():.4%})",
            flush=True,
        )
