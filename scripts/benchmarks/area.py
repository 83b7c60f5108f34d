"""`area_ascent`: its coverage and time beside `vf_gpthoa`, and its cost on long decks."""

from functools import partial

from gpthoa_torch import Fleet, Goal, Site, deploy
from gpthoa_torch.kernels.interface import Backend
from scripts.benchmarks.job import child
from scripts.benchmarks.measuring import bridge, clock, drops, seconds


def large_fleets(backend: Backend) -> None:
    """Ten times the sensors on ten times the ground, as a strip and as a square."""
    times = []
    for length, width, sensors in ((200, 40, 45), (2000, 40, 450), (283, 283, 450)):
        fleet = Fleet([10, 8, 6], [sensors // 3] * 3)
        solve = partial(
            deploy, Site(length, width), fleet, "area_ascent", runs=4, device=backend.device
        )
        solve(iterations=1)
        began = clock()
        exact = solve().metrics["cr_exact"]
        times.append(clock() - began)
        print(
            f"{sensors} sensors on {length} x {width} m, 4 runs: exact CR {exact.mean():.3%} "
            f"(least {exact.min():.3%}), {times[-1]:.1f} s, {times[-1] / times[0]:.1f}x the first",
            flush=True,
        )


def run(backend: Backend) -> None:
    cases = [
        ("vf_gpthoa", 60, None),
        *(("area_ascent", sensors, None) for sensors in (60, 57, 54, 51, 45)),
        ("area_ascent", 60, 0.9707),
        ("area_ascent", 60, 0.999),
    ]
    times = []
    for name, sensors, goal in cases:
        solve = partial(
            deploy,
            Site(),
            Fleet([10, 8, 6], [sensors // 3] * 3),
            name,
            runs=20,
            goal=Goal(goal),
            device=backend.device,
        )
        solve(iterations=1)
        began = clock()
        metrics = solve().metrics
        times.append(clock() - began)
        exact = metrics["cr_exact"]
        print(
            f"{name:11} {sensors} sensors, goal {goal or '-':6}: exact CR {exact.mean():.5%} "
            f"(least {exact.min():.5%}), "
            f"AMD {metrics['amd'].mean():5.2f} m, {times[-1]:4.1f} s, {times[-1] / times[0]:.2f}x "
            f"vf_gpthoa",
            flush=True,
        )

    large_fleets(backend)

    short, long = (
        seconds(partial(problem.placement.area.on_site, drops(problem, 20).double())) / 20
        for problem in (bridge(backend, 600), bridge(backend, 6000))
    )
    print(
        f"an evaluation: {short * 1e6:.0f} us for 600 sensors on 2 km, {long * 1e6:.0f} us for "
        f"6,000 on 20 km: {long / short:.1f}x"
    )
    job = child(
        "algorithm=area_ascent",
        "site.length=20000",
        "sensors.counts=[2000,2000,2000]",
        "runs=2",
        f"device={backend.device}",
    )
    print(
        f"6,000 sensors, 2 runs: least exact CR {job['least_exact']:.5%}, {job['job']:.0f} s, "
        f"peak memory {job['peak_mb']:.0f} MB"
    )
