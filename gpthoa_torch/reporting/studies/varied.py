"""The report of a job with `vary`. It stays short however many settings there are."""

from collections.abc import Sequence

from gpthoa_torch.metrics.catalogue import METRICS
from gpthoa_torch.reporting.figures.sensitivity import SettingResult, sensitivity
from gpthoa_torch.reporting.figures.style import display_name
from gpthoa_torch.reporting.report.page import Block, Heading
from gpthoa_torch.reporting.report.tables import Table, mean_and_spread
from gpthoa_torch.results import Outcome, by_case

SHOWN = 15  # settings of each case


def ranked(outcomes: Sequence[Outcome]) -> tuple[list[Outcome], str]:
    """The outcomes sorted from the best setting to the worst, and the main metric of that order.

    Settings rank by the share of runs that meet the goal, then by that metric, then by movement.
    Where the objective is movement, those that always meet the goal rank by movement alone.
    """
    figures = outcomes[0].figures
    task, fleet = outcomes[0].subject.task, outcomes[0].subject.fleet
    least_movement = task and task.objective == "movement"
    key = "best" if "best" in figures else "cr" if fleet and fleet.sensing else "cr_exact"
    key = next(each for each in ("fitness", f"{key}_weighted", key) if each in figures)

    def rank(outcome: Outcome) -> tuple[float, ...]:
        """The sort key of a setting's outcome; lower is better."""
        means = {name: values.mean() for name, values in outcome.figures.items()}
        met = means.get("goal_met", 0)
        value = means[key] * (1 if key == "best" else -1)
        return -met, 0 if met == 1 and least_movement else value, means.get("amd", 0)

    return sorted(outcomes, key=rank), key


def report(outcomes: Sequence[Outcome]) -> list[Block]:
    """The report of a job with `vary`: a ranking of each case's settings, and sensitivity plots."""
    names = list(dict.fromkeys(name for outcome in outcomes for name in outcome.setting))
    cases = by_case(outcomes)
    blocks = list[Block]([Heading("Settings")])
    for case in cases:
        order, key = ranked(case)
        wanted = dict.fromkeys(
            ["goal_met", key, *case[0].own_keys, "cr", "or", "amd", "evaluations"]
        )
        keys = [each for each in wanted if each in case[0].figures]
        shown = list(enumerate(order, 1))
        shown = shown if len(shown) <= SHOWN else [*shown[: SHOWN - 1], shown[-1]]
        rows = []
        for rank, outcome in shown:
            constants = [str(outcome.setting.get(name, "")) for name in names]
            figures = [mean_and_spread(each, outcome.figures[each]) for each in keys]
            rows.append([str(rank), display_name(outcome.name), *constants, *figures])
        which = "The" if len(shown) == len(order) else f"The best {SHOWN - 1} and the worst of"
        prefix = f"{case[0].subject.name}: " if len(cases) > 1 else ""
        caption = (
            f"{prefix}{which} {len(order):,} settings, from the best down, as mean ± standard "
            f"deviation of {case[0].runs} runs. All are in results.csv"
        )
        name = f"settings_{case[0].subject.name}" if len(cases) > 1 else "settings"
        header = ["Rank", "Algorithm", *names, *(METRICS[each].label for each in keys)]
        blocks.append(Table(name, caption, header, rows, 2 + len(names), headline=True))
    points = []
    for each in outcomes:
        values = {key: str(value) for key, value in each.setting.items()}
        points.append(SettingResult(each.subject.name, each.name, values, each.figures))
    return blocks + sensitivity(points, names, len(cases) > 1, own=outcomes[0].own_keys)
