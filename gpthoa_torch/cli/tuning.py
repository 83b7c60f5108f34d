"""Hyperparameter tuning: set up the sweeper, find the best trial, and retest it on fresh seeds."""

import shlex
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf, flag_override

from gpthoa_torch.cli.arguments import flags_first, key_of, quoted, unused_key_notes
from gpthoa_torch.cli.config import settings_of
from gpthoa_torch.cli.messages import EXPECTED
from gpthoa_torch.errors import GoalMissed, GpthoaError, InputError, resume_hint
from gpthoa_torch.files.jobs.documents import JOB, STATUS, SWEEP, of_sweep_jobs, read_document
from gpthoa_torch.metrics.catalogue import METRICS
from gpthoa_torch.reporting.objective import Objective, objective_of
from gpthoa_torch.reporting.report.page import Block, Heading, Note
from gpthoa_torch.reporting.report.tables import Table

RETEST_FOLDER = "fresh"
SEED_LIMIT = 2**63


@dataclass(frozen=True)
class Trial:
    """A finished job of a tuning sweep. `value` is the mean of its objective over its runs."""

    number: int
    overrides: list[str]
    seed: int
    objective: Objective
    value: float

    def retest_in(self, sweep: Path) -> Path:
        """The folder, inside the sweep's, in which this trial runs again on fresh seeds."""
        return sweep / RETEST_FOLDER / str(self.number)


def configure_sweeper(config: DictConfig, swept: Sequence[str], retest: bool) -> None:
    """Set the sweeper's direction from the objective, and drop its keys that have no effect.

    Raises `InputError` if a swept key decides the objective, the direction given is wrong, or
    nothing is left to tune.
    """
    sweeper = config.hydra.sweeper
    objective = objective_of(config)
    deciding = ["objective"]
    if not config.objective:
        deciding += ["experiment", "study", "goal.coverage"]
    if clash := [key for key in swept if key in deciding]:
        raise InputError(f"{clash[0]}: cannot be tuned, since it decides the objective")
    given = getattr(sweeper.direction, "name", sweeper.direction)
    if given not in (None, objective.direction):
        raise InputError(
            f"hydra.sweeper.direction: must be {objective.direction} for the objective "
            f"{objective.name}, got {given}"
        )
    job: Any = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    settings = settings_of(job, Path.cwd())
    unused = [
        key for key in swept if "algorithm" not in swept and unused_key_notes(settings, [key])
    ]
    if len(unused) == len(swept) and not retest:
        raise InputError(
            "hydra.sweeper.params: nothing to tune in this job; give a range, as in "
            "'params.de.scale=interval(0.1,1)'"
        )
    with flag_override(sweeper, ["readonly", "struct"], False):
        sweeper.direction = objective.direction
        for key in set(unused) & set(sweeper.get("params") or {}):
            del sweeper.params[key]
    with suppress(ImportError):
        import optuna

        optuna.logging.set_verbosity(optuna.logging.WARNING)


def _trials(sweep: Path) -> list[Trial]:
    """The sweep's trials that finished and have an objective value. Its report lists the others."""
    trials = []
    for path in of_sweep_jobs(sweep, STATUS):
        with suppress(*EXPECTED):
            status = read_document(path)
            settings = read_document(path.with_name(JOB))["settings"]
            objective = objective_of(settings)
            value = objective.mean_in(path.parent)
            if status["state"] == "finished" and value is not None:
                trials.append(
                    Trial(status["number"], status["overrides"], settings["seed"], objective, value)
                )
    return trials


def best_trial(sweep: Path) -> Trial | None:
    """The finished trial with the best objective, the earliest in a tie; None if none is."""
    return min(
        _trials(sweep),
        key=lambda trial: (trial.objective.cost(trial.value), trial.number),
        default=None,
    )


def retest_arguments(sweep: Path, arguments: Sequence[str], best: Trial) -> list[str]:
    """The command line that runs the trial `best` again, with a seed that no trial has used.

    It is a sweep of one trial, so that the retest goes through the same launcher.
    """
    seed = (max(trial.seed for trial in _trials(sweep)) + 1) % SEED_LIMIT
    changes = [
        f"seed={seed}",
        "hydra.sweeper.n_trials=1",
        "hydra.sweeper.storage=null",
        "hydra.sweeper.custom_search_space=null",
        quoted("hydra.sweep.dir", str(best.retest_in(sweep))),
    ]
    swept = read_document(sweep / SWEEP)["swept"]
    given = set(map(key_of, arguments))
    tuned = [each for each in best.overrides if key_of(each) in swept or key_of(each) not in given]
    last = {key_of(each): each for each in [*arguments, *tuned, *changes]}
    return flags_first(list(last.values()))


def report_blocks(sweep: Path) -> list[Block]:
    """The report's section on the best trial and its retest; empty until a retest has begun."""
    best = best_trial(sweep) if (sweep / RETEST_FOLDER).exists() else None
    if best is None:
        return []
    retest = best_trial(best.retest_in(sweep))
    shown = best.objective.shown
    again = [str(retest.seed), shown(retest.value)] if retest else ["", "no result"]
    rows = [
        [f"Trial {best.number}, the best", str(best.seed), shown(best.value)],
        ["The same on fresh seeds", *again],
    ]
    header = ["Setting", "Seed", METRICS[best.objective.name].label]
    caption = "The best trial was picked for its figure, so expect the one on fresh seeds"
    return [
        Heading("The best setting"),
        Table("tuned", caption, header, rows, 2, headline=True),
        Note(overrides_to_use(sweep, best)),
    ]


def overrides_to_use(sweep: Path, best: Trial) -> str:
    """The line that gives the best trial's tuned values, quoted for pasting into a shell."""
    swept = read_document(sweep / SWEEP)["swept"]
    tuned = (each for each in best.overrides if key_of(each) in swept)
    return f"Overrides to use: {shlex.join(tuned)}"


def conclude(sweep: Path, states: Sequence[str]) -> None:
    """Print the best trial's overrides, and raise unless its retest on fresh seeds finished well.

    `states` has the state of each trial, which decides the error if none of them finished.
    """
    best = best_trial(sweep)
    if best is None:
        # The plugin's own record would name one of the failures as the best.
        (sweep / "optimization_results.yaml").unlink(missing_ok=True)
        error = GoalMissed if set(states) == {"goal missed"} else GpthoaError
        raise error(f"no trial finished well, so none is the best; {sweep / 'jobs.csv'} says why")
    print(overrides_to_use(sweep, best))
    retest = best.retest_in(sweep)
    if best_trial(retest) is None:
        ends = [read_document(path)["state"] for path in of_sweep_jobs(retest, STATUS)]
        if ends == ["goal missed"]:
            raise GoalMissed(f"the best setting misses the goal on fresh seeds; see {retest}")
        raise GpthoaError(
            f"the best setting did not finish on fresh seeds; {resume_hint(sweep)} runs it again"
        )
