"""A sweep (Hydra's multirun) in the process that launches it: its folder, report and exit code.

What each of its jobs does is in `sweep_job`.
"""

import itertools
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf

from gpthoa_torch.checks import convert
from gpthoa_torch.cli.config import located
from gpthoa_torch.cli.folder import check_reusable, check_unused
from gpthoa_torch.cli.launchers.launcher_setup import launching
from gpthoa_torch.cli.messages import EXPECTED
from gpthoa_torch.cli.project import PROJECT, write_for_sweep
from gpthoa_torch.errors import Busy, GoalMissed, GpthoaError, InputError, Stopped, resume_hint
from gpthoa_torch.files.jobs.documents import (
    LOCK,
    SWEEP,
    locked,
    of_sweep_jobs,
    write_document,
)
from gpthoa_torch.process import Stopper

STOP_MARKER = ".stop"  # a file in the sweep's folder that asks all its jobs to stop


class Abort(BaseException):
    """Carries an error, as its `__cause__`, out through Hydra.

    It is a `BaseException`, since Hydra turns an `Exception` in a callback into a warning.
    """


class Sweep:
    """The state of the sweep that this process launches.

    It is made before Hydra reads the command, and `folder` stays None if that is no multirun.
    Hydra's callback finds it as `Sweep.current`. Closing `cleanup` releases its lock and signal
    handlers.
    """

    current: "Sweep"

    def __init__(
        self, arguments: list[str], resumed: bool, retest: bool, cleanup: ExitStack
    ) -> None:
        self.arguments = arguments
        self.resumed = resumed
        self.cleanup = cleanup
        self.retest = retest  # whether it only repeats another sweep's best trial
        self.tunes = False
        self.folder: Path | None = None
        self.stopper = Stopper()
        Sweep.current = self

    def open(self, config: DictConfig) -> None:
        """Prepare for the first job: lock the folder, write `sweep.json` and catch signals."""
        hydra = config.hydra
        folder = Path(hydra.sweep.dir).resolve()
        if not self.resumed:
            check_unused(folder)
            reuse = [*config.reuse] if OmegaConf.is_list(config.reuse) else config.reuse
            check_reusable(
                convert(located(reuse, Path.cwd(), "reuse"), tuple[str, ...] | None, "reuse")
            )
        self.tunes = "direction" in hydra.sweeper
        if self.tunes:
            from gpthoa_torch.cli.tuning import configure_sweeper

            configure_sweeper(config, [*_planned_jobs(hydra)[0]], self.retest)
        elif config.objective is not None:
            from gpthoa_torch.reporting.objective import objective_of

            objective_of(config)
        swept, planned = _planned_jobs(hydra)
        folder.mkdir(parents=True, exist_ok=True)
        self.cleanup.enter_context(locked(folder))
        if not self.resumed:
            command = {"arguments": self.arguments, "launched_in": str(Path.cwd())}
            write_document(folder / SWEEP, command | {"swept": [*swept], "jobs": planned})
            if not (folder / PROJECT).exists():
                write_for_sweep(config, swept, folder)
        (folder / STOP_MARKER).unlink(missing_ok=True)
        self.cleanup.enter_context(launching(hydra.launcher, folder))
        self.folder = folder
        stopper = Stopper(folder / STOP_MARKER, creates_marker=True)
        self.stopper = self.cleanup.enter_context(stopper)
        if not self.retest:
            count = len(planned) or hydra.sweeper.get("n_trials", "some")
            print(f"Sweep of {count} jobs in {folder}", flush=True)


class SweepOpener(Callback):
    """The Hydra callback, named in `conf/program.yaml`, that opens a sweep before its jobs."""

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        try:
            Sweep.current.open(config)
        except EXPECTED as error:
            raise Abort from error


def _planned_jobs(hydra: DictConfig) -> tuple[dict[str, str], list[list[str]]]:
    """The swept keys with their values as given, and each job's overrides of them, in order.

    No jobs are listed if they cannot be known beforehand, as with a tuner or a `glob`.
    """
    given = [f"{key}={value}" for key, value in (hydra.sweeper.get("params") or {}).items()]
    overrides = OverridesParser.create().parse_overrides([*given, *hydra.overrides.task])
    last = {override.key_or_group: override for override in overrides}
    swept = {key: override for key, override in last.items() if override.is_sweep_override()}
    texts = {key: (each.input_line or "").partition("=")[2] for key, each in swept.items()}
    has_glob = any("glob(" in text for text in texts.values())
    if has_glob or not hydra.sweeper._target_.endswith("BasicSweeper"):
        return texts, []
    choices = [
        [f"{key}={value}" for value in override.sweep_string_iterator()]
        for key, override in swept.items()
    ]
    return texts, [list(job) for job in itertools.product(*choices)]


def report(folder: Path) -> list[str]:
    """Write the tables and report of the sweep in `folder`, and return the state of each job."""
    if not (folder / SWEEP).exists():
        raise InputError(f"collect: {folder} holds no sweep")
    from gpthoa_torch.cli.tuning import report_blocks
    from gpthoa_torch.reporting.studies.sweep import collect

    states = [job.state for job in collect(folder, report_blocks(folder))]
    print(f"Report: {folder / 'report.html'}")
    return states


def conclude(folder: Path, signal: int | None, tunes: bool = False) -> None:
    """Write a sweep's report, then raise if it was stopped, a job failed or a goal was missed.

    `signal` is the one that asked it to stop, if any. With `tunes`, only the best trial must meet
    the goal.
    """
    states = report(folder)
    if signal and (tunes or set(states) - {"finished", "goal missed", "failed"}):
        raise Stopped(folder, signal)
    if tunes:
        from gpthoa_torch.cli import tuning

        tuning.conclude(folder, states)
    if bad := sum(state not in ("finished", "goal missed") for state in states):
        if busy := _lock_errors(folder):
            more = f" (and so for {len(busy) - 1} more)" if busy[1:] else ""
            raise GpthoaError(f"{bad} of {len(states)} jobs did not finish; {busy[0]}{more}")
        raise GpthoaError(
            f"{bad} of {len(states)} jobs did not finish; {folder / 'jobs.csv'} says why, and "
            f"{resume_hint(folder)} runs them again"
        )
    if not tunes and (missed := states.count("goal missed")):
        raise GoalMissed(
            f"goal not reached in {missed} of {len(states)} jobs; see {folder / 'jobs.csv'}"
        )


def _lock_errors(sweep: Path) -> list[Busy]:
    """The `Busy` error of each job of the sweep whose folder is still locked."""
    refusals = []
    for lock in of_sweep_jobs(sweep, LOCK):
        try:
            if lock.parent != sweep:
                with suppress(OSError), locked(lock.parent):
                    pass
        except Busy as refusal:
            refusals.append(refusal)
    return refusals
