"""Hydra's multirun: a record of the sweep, jobs that fail alone, and one report at the end."""

import itertools
import sys
import traceback
from contextlib import ExitStack, suppress
from dataclasses import asdict
from hashlib import sha256
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from gpthoa_torch.cli.arguments import key_of
from gpthoa_torch.cli.config import checked_settings, settings_of
from gpthoa_torch.cli.folder import begin_in, check_unused, go_on_in
from gpthoa_torch.cli.launchers.requeuing import Requeuer
from gpthoa_torch.cli.launchers.worker_slots import launching, show_gpus, thread_share
from gpthoa_torch.cli.messages import EXPECTED, explain
from gpthoa_torch.cli.resuming import MAY_CHANGE, with_changes
from gpthoa_torch.errors import Busy, GoalMissed, GpthoaError, InputError, Stopped, resume_hint
from gpthoa_torch.files.input.text import with_companions
from gpthoa_torch.files.jobs.documents import (
    JOB,
    LOCK,
    STATUS,
    SWEEP,
    locked,
    of_members,
    read_document,
    write_document,
)
from gpthoa_torch.files.writing import write_bytes
from gpthoa_torch.process import Stopper, WorkerSlot
from gpthoa_torch.settings import Settings, flatten

STOP = ".stop"


class Abort(BaseException):
    """Carries its cause out of a callback, where Hydra would turn an `Exception` into a warning."""


class Sweep:
    """The sweep of this process, if its command turns out to be one."""

    current: "Sweep"

    def __init__(
        self, arguments: list[str], resumed: bool, retest: bool, cleanup: ExitStack
    ) -> None:
        self.arguments, self.resumed, self.cleanup = arguments, resumed, cleanup
        self.retest = retest  # whether it only repeats another sweep's best trial
        self.tunes = False
        self.folder: Path | None = None
        self.stopper = Stopper()
        Sweep.current = self

    def open(self, config: DictConfig) -> None:
        hydra = config.hydra
        folder = Path(hydra.sweep.dir).resolve()
        if not self.resumed:
            check_unused(folder)
        self.tunes = "direction" in hydra.sweeper
        if self.tunes:
            from gpthoa_torch.cli.tuning import aim

            aim(config, _plan(hydra)[0], self.retest)
        elif config.objective is not None:
            from gpthoa_torch.reporting.sweep_objective import objective_of

            objective_of(config)
        swept, planned = _plan(hydra)
        folder.mkdir(parents=True, exist_ok=True)
        self.cleanup.enter_context(locked(folder))
        if not self.resumed:
            write_document(
                folder / SWEEP,
                {
                    "arguments": self.arguments,
                    "launched_in": str(Path.cwd()),
                    "swept": swept,
                    "jobs": planned,
                },
            )
        (folder / STOP).unlink(missing_ok=True)
        self.cleanup.enter_context(launching(hydra.launcher, folder))
        self.folder = folder
        self.stopper = self.cleanup.enter_context(Stopper(folder / STOP, raises_marker=True))
        if not self.retest:
            count = len(planned) or hydra.sweeper.get("n_trials", "some")
            print(f"Sweep of {count} jobs in {folder}", flush=True)


class SweepOpener(Callback):
    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        try:
            Sweep.current.open(config)
        except EXPECTED as error:
            raise Abort from error


def _plan(hydra: DictConfig) -> tuple[list[str], list[list[str]]]:
    """The swept keys, and each job's values in Hydra's order, if the sweeper is the basic one."""
    given = [f"{key}={value}" for key, value in (hydra.sweeper.get("params") or {}).items()] + list(
        hydra.overrides.task
    )
    last = {
        override.key_or_group: override
        for override in OverridesParser.create().parse_overrides(given)
    }
    swept = {key: override for key, override in last.items() if override.is_sweep_override()}
    if not hydra.sweeper._target_.endswith("BasicSweeper") or any(
        "glob(" in (each.input_line or "") for each in swept.values()
    ):
        return list(swept), []
    choices = [
        [f"{key}={value}" for value in override.sweep_string_iterator()]
        for key, override in swept.items()
    ]
    return list(swept), [list(job) for job in itertools.product(*choices)]


def report(folder: Path) -> list[str]:
    """Collect the sweep in `folder`, and return the state of each job."""
    if not (folder / SWEEP).exists():
        raise InputError(f"collect: {folder} holds no sweep")
    from gpthoa_torch.cli.tuning import findings
    from gpthoa_torch.reporting.studies.sweep import collect

    states = [job.state for job in collect(folder, findings(folder))]
    print(f"Report: {folder / 'report.html'}")
    return states


def conclude(folder: Path, signal: int | None, tunes: bool = False) -> None:
    states = report(folder)
    if signal and (tunes or set(states) - {"finished", "goal missed", "failed"}):
        raise Stopped(folder, signal)
    if tunes:
        from gpthoa_torch.cli import tuning

        tuning.conclude(folder, states)
    if bad := sum(state not in ("finished", "goal missed") for state in states):
        if busy := _locked_members(folder):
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


def _locked_members(sweep: Path) -> list[Busy]:
    refusals = []
    for lock in of_members(sweep, LOCK):
        try:
            if lock.parent != sweep:
                with suppress(OSError), locked(lock.parent):
                    pass
        except Busy as refusal:
            refusals.append(refusal)
    return refusals


def run_member(config: DictConfig, hydra: Any) -> float | None:
    """One job of a sweep, in whichever process the launcher gave it. Its failure is not raised.

    It returns its objective, which is the worst there can be unless it has finished well.
    """
    folder = Path(hydra.runtime.output_dir)
    identity = {"number": int(hydra.job.num), "overrides": list(hydra.overrides.task)}
    earlier = _other_trial(folder, identity, Path(hydra.runtime.cwd, hydra.sweep.dir))
    _attempt(config, hydra, folder, identity | ({"overrides": earlier} if earlier else {}))
    from gpthoa_torch.reporting.sweep_objective import objective_of

    figure = None
    with suppress(*EXPECTED, LookupError, AttributeError):  # The job has said what is wrong.
        objective = objective_of(config)
        figure = objective.worst
        if not earlier and read_document(folder / STATUS)["state"] == "finished":
            mean = objective.mean_in(folder)
            figure = figure if mean is None else mean
    return figure


def _other_trial(folder: Path, identity: dict[str, Any], sweep: Path) -> list[str] | None:
    """The overrides of the job in `folder`, if a resumed sweeper now proposes other values."""
    with suppress(*EXPECTED):
        before, swept = (
            read_document(folder / JOB)["overrides"],
            read_document(sweep / SWEEP)["swept"],
        )
        if any(key_of(each) in swept for each in set(before) ^ set(identity["overrides"])):
            print(f"job {identity['number']} keeps the values that it began with", flush=True)
            return list(before)
    return None


def _attempt(config: DictConfig, hydra: Any, folder: Path, identity: dict[str, Any]) -> None:
    def record(state: str, message: str = "") -> None:
        with suppress(OSError):
            write_document(folder / STATUS, identity | {"state": state, "message": message})
        print(f"job {identity['number']} {state}" + (f": {message}" if message else ""), flush=True)

    show_gpus(hydra)
    requeuer = Requeuer(hydra.launcher)
    with Stopper(Path(hydra.runtime.cwd, hydra.sweep.dir, STOP), also=requeuer.signals) as stopper:
        try:
            stopper.look()
            if not _is_due(folder, identity):
                return
            if stopper.signal:
                requeuer.hand_back(stopper)
                return
            with locked(folder):
                write_document(folder / STATUS, identity | {"state": "unfinished", "message": ""})
            _solve(settings_of(config, Path(hydra.runtime.cwd)), hydra, folder, stopper)
        except Busy:  # Its status is for the process that runs it to write.
            print(f"job {identity['number']} is left alone: its folder is locked", flush=True)
        except Stopped:
            record("stopped")
            if reason := requeuer.hand_back(stopper):
                record("stopped", reason)
        except GoalMissed as error:
            record("goal missed", str(error).partition(". ")[0])
        except EXPECTED as error:
            record("failed", explain(error)[0])
        except Exception as error:
            with suppress(OSError):
                write_bytes(folder / "traceback.txt", traceback.format_exc().encode())
            text = " ".join(str(error).split())[:200]
            record("failed", f"{type(error).__name__}: {text} (see traceback.txt)")
        else:
            record("finished")


def _is_due(folder: Path, identity: dict[str, Any]) -> bool:
    before = read_document(folder / STATUS) if (folder / STATUS).exists() else identity
    if before["number"] != identity["number"]:
        print(
            f"gpthoa: job {identity['number']}: hydra.sweep.subdir gives it the folder of "
            f"job {before['number']}",
            file=sys.stderr,
        )
        return False
    return not (
        before.get("state") in ("finished", "goal missed") and (folder / "results.csv").exists()
    )


def _solve(settings: Settings, hydra: Any, folder: Path, stopper: Stopper) -> None:
    begun = (folder / JOB).exists()
    if begun:
        now = flatten(asdict(settings))
        stored = read_document(folder / JOB)["settings"]
        settings = checked_settings(
            with_changes(stored, {key: now[key] for key in MAY_CHANGE}), folder
        )
    slot = WorkerSlot(
        stopper, quiet=True, threads=thread_share(hydra.launcher), number=int(hydra.job.num)
    )
    if begun:
        go_on_in(settings, folder, slot)
    else:
        _check_inputs(settings, Path(hydra.runtime.cwd, hydra.sweep.dir))
        begin_in(settings, list(hydra.overrides.task), folder, slot)
    from gpthoa_torch.reporting.sweep_objective import Objective

    if settings.objective and Objective(settings.objective).mean_in(folder) is None:
        raise InputError(f"objective: this job's runs have no {settings.objective}")


def _check_inputs(settings: Settings, sweep: Path) -> None:
    """Every job must read the same version of a file. The first to read it records its hash."""
    given = map(Path, filter(None, [settings.site.file, settings.sensors.file]))
    for file in (each for path in given for each in with_companions(path)):
        record = sweep / "inputs" / sha256(bytes(file)).hexdigest()[:16]
        content = sha256(file.read_bytes()).hexdigest()
        record.parent.mkdir(exist_ok=True)
        if not (record.exists() and record.stat().st_size):
            record.write_text(content)
        elif record.read_text() not in ("", content):
            raise InputError(
                f"{file}: has changed since the sweep began; restore it from the first job's "
                f"inputs/"
            )
