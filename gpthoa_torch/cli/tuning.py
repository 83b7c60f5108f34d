"""A sweep whose sweeper searches: what it may be asked, its best trial, and that trial's retest."""

import shlex
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf, flag_override

from gpthoa_torch.cli.arguments import idle_keys, key_of, ordered, quoted
from gpthoa_torch.cli.config import settings_of
from gpthoa_torch.cli.messages import EXPECTED
from gpthoa_torch.errors import GoalMissed, GpthoaError, InputError, resume_hint
from gpthoa_torch.files.jobs.documents import JOB, STATUS, SWEEP, of_members, read_document
from gpthoa_torch.metrics.catalogue import METRICS
from gpthoa_torch.reporting.report.page import Block, Heading, Note
from gpthoa_torch.reporting.report.tables import Table
from gpthoa_torch.reporting.sweep_objective import Objective, objective_of

FRESH = "fresh"


@dataclass(frozen=True)
class Trial:
    number: int
    overrides: list[str]
    seed: int
    objective: Objective
    figure: float

    def retest_in(self, sweep: Path) -> Path:
        return sweep / FRESH / str(self.number)


def aim(config: DictConfig, swept: Sequence[str], retest: bool) -> None:
    """Point the sweeper the objective's way, and only at keys that have an effect."""
    sweeper, objective = config.hydra.sweeper, objective_of(config)
    deciding = [
        "objective",
        *([] if config.objective else ["experiment", "study", "goal.coverage"]),
    ]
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
    idle = [key for key in swept if "algorithm" not in swept and idle_keys(settings, [key])]
    if len(idle) == len(swept) and not retest:
        raise InputError(
            "hydra.sweeper.params: nothing to tune in this job; give a range, as in "
            "'params.de.scale=interval(0.1,1)'"
        )
    with flag_override(sweeper, ["readonly", "struct"], False):
        sweeper.direction = objective.direction
        for key in set(idle) & set(sweeper.get("params") or {}):
            del sweeper.params[key]
    with suppress(ImportError):
        import optuna

        optuna.logging.set_verbosity(optuna.logging.WARNING)


def _trials(sweep: Path) -> list[Trial]:
    """Those that finished well. The sweep's report says what became of the others."""
    trials = []
    for path in of_members(sweep, STATUS):
        with suppress(*EXPECTED):
            status, settings = read_document(path), read_document(path.with_name(JOB))["settings"]
            objective = objective_of(settings)
            figure = objective.mean_in(path.parent)
            if status["state"] == "finished" and figure is not None:
                trials.append(
                    Trial(
                        status["number"], status["overrides"], settings["seed"], objective, figure
                    )
                )
    return trials


def best_trial(sweep: Path) -> Trial | None:
    return min(
        _trials(sweep),
        key=lambda trial: (trial.objective.cost(trial.figure), trial.number),
        default=None,
    )


def retest_arguments(sweep: Path, arguments: Sequence[str], best: Trial) -> list[str]:
    """A sweep of one trial, so that the retest goes through the same launcher."""
    seed = (max(trial.seed for trial in _trials(sweep)) + 1) % 2**63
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
    return ordered(list({key_of(each): each for each in [*arguments, *tuned, *changes]}.values()))


def findings(sweep: Path) -> list[Block]:
    best = best_trial(sweep) if (sweep / FRESH).exists() else None
    if best is None:
        return []
    retest = best_trial(best.retest_in(sweep))
    shown = best.objective.shown
    rows = [
        [f"Trial {best.number}, the best", str(best.seed), shown(best.figure)],
        [
            "The same on fresh seeds",
            *([str(retest.seed), shown(retest.figure)] if retest else ["", "no result"]),
        ],
    ]
    header = ["Setting", "Seed", METRICS[best.objective.name].label]
    caption = "The best trial was picked for its figure, so expect the one on fresh seeds"
    return [
        Heading("The best setting"),
        Table("tuned", caption, header, rows, 2, headline=True),
        Note(advice(sweep, best)),
    ]


def advice(sweep: Path, best: Trial) -> str:
    swept = read_document(sweep / SWEEP)["swept"]
    return (
        f"Overrides to use: {shlex.join(each for each in best.overrides if key_of(each) in swept)}"
    )


def conclude(sweep: Path, states: Sequence[str]) -> None:
    """Name the best setting, and raise unless it held on fresh seeds."""
    best = best_trial(sweep)
    if best is None:
        # The plugin's own record would name one of the failures as the best.
        (sweep / "optimization_results.yaml").unlink(missing_ok=True)
        error = GoalMissed if set(states) == {"goal missed"} else GpthoaError
        raise error(f"no trial finished well, so none is the best; {sweep / 'jobs.csv'} says why")
    print(advice(sweep, best))
    retest = best.retest_in(sweep)
    if best_trial(retest) is None:
        ends = [read_document(path)["state"] for path in of_members(retest, STATUS)]
        if ends == ["goal missed"]:
            raise GoalMissed(f"the best setting misses the goal on fresh seeds; see {retest}")
        raise GpthoaError(
            f"the best setting did not finish on fresh seeds; {resume_hint(sweep)} runs it again"
        )
