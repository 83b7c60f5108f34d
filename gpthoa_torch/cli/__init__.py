"""The `gpthoa` program: Hydra's config in, typed settings out, errors as one line."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager, suppress
from pathlib import Path

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from gpthoa_torch.cli import resuming, sweep_job, sweeping
from gpthoa_torch.cli.arguments import for_hydra, help_as_text
from gpthoa_torch.cli.composing import composing_once
from gpthoa_torch.cli.config import settings_of
from gpthoa_torch.cli.folder import resume_job, start_job
from gpthoa_torch.cli.launchers.launcher_setup import allow_requeues
from gpthoa_torch.cli.messages import EXPECTED, explain, plugin_error, reason_of
from gpthoa_torch.cli.project import expanded, of_job
from gpthoa_torch.defaults import CONF
from gpthoa_torch.errors import GpthoaError, InputError
from gpthoa_torch.files.jobs.documents import (
    JOB,
    STATUS,
    SWEEP,
    locked,
    of_sweep_jobs,
    read_document,
    write_document,
)
from gpthoa_torch.process import Stopper, WorkerSlot
from gpthoa_torch.version import VERSION


def _task(config: DictConfig) -> float | None:
    """Hydra's task function: run one job, and return its objective if it is part of a sweep."""
    hydra_config = HydraConfig.get()
    if hydra_config.mode == RunMode.MULTIRUN:
        return sweep_job.run(config, hydra_config)
    folder = Path(hydra_config.runtime.output_dir)
    try:
        with Stopper() as stopper:
            settings = settings_of(config, Path(hydra_config.runtime.cwd))
            overrides, repeat = (
                list(hydra_config.overrides.task),
                of_job(config, hydra_config, settings),
            )
            start_job(settings, overrides, repeat, folder, WorkerSlot(stopper))
    except EXPECTED as error:
        with suppress(OSError):
            folder.rmdir()  # if it is empty
        raise sweeping.Abort from error
    return None


def _run_hydra(arguments: list[str], resumed: bool = False) -> None:
    """Run a command line through Hydra. For a sweep, then retest any tuned setting and report."""
    with _launched(arguments, resumed) as sweep:
        if sweep.folder is None:
            return
        if not sweep.tunes:
            return sweeping.conclude(sweep.folder, sweep.stopper.signal)
    signal = sweep.stopper.signal or _retest(sweep.folder, arguments)
    with locked(sweep.folder):
        sweeping.conclude(sweep.folder, signal, tunes=True)


def _retest(folder: Path, arguments: list[str]) -> int | None:
    """Run a tuning sweep's best trial on fresh seeds, and return any signal that stopped it."""
    from gpthoa_torch.cli import tuning

    if (best := tuning.best_trial(folder)) is None:
        return None
    print(f"Trial {best.number} is the best, and runs again on fresh seeds", flush=True)
    begun = (best.retest_in(folder) / SWEEP).exists()
    with _launched(tuning.retest_arguments(folder, arguments, best), begun, retest=True) as sweep:
        return sweep.stopper.signal


@contextmanager
def _launched(
    arguments: list[str], resumed: bool, retest: bool = False
) -> Iterator[sweeping.Sweep]:
    """Let Hydra run the command to its end, then yield the `Sweep`, whose folder is still locked.

    For a single job, the sweep's `folder` is None.
    """
    with ExitStack() as cleanup:
        sweep = sweeping.Sweep(arguments, resumed, retest, cleanup)
        allow_requeues()
        sys.argv[1:] = arguments
        # Hydra then raises its errors, and does not print them.
        os.environ["HYDRA_FULL_ERROR"] = "1"
        try:
            with help_as_text(), composing_once():
                hydra.main(str(CONF), "config", "1.3")(_task)()
        except sweeping.Abort as abort:
            raise abort.__cause__ or abort from None
        except Exception as error:
            if sweep.folder is None:
                raise
            if not of_sweep_jobs(sweep.folder, STATUS) and not resumed:
                (sweep.folder / SWEEP).unlink()  # Nothing ran, so the folder is free again.
                if isinstance(error, EXPECTED):
                    raise
                raise GpthoaError(plugin_error(error)) from error
            # A launcher fails when a job's process dies. What the others did is still reported.
            print(f"gpthoa: the launcher failed: {reason_of(error)}", file=sys.stderr)
        yield sweep


def _resume(folder: Path, overrides: list[str]) -> None:
    """Resume the job or sweep in `folder`, with the command line's other `overrides`."""
    if (folder / SWEEP).exists():
        sweep = read_document(folder / SWEEP)
        arguments = resuming.resumed_arguments(folder, sweep, overrides)
        with chdir(sweep["launched_in"] if Path(sweep["launched_in"]).is_dir() else "."):
            _run_hydra(arguments, resumed=True)
    elif (folder / JOB).exists():
        with Stopper() as stopper:
            resume_job(resuming.resumed_settings(folder, overrides), folder, WorkerSlot(stopper))
        if (status := folder / STATUS).exists():  # It is one job of a sweep.
            write_document(status, read_document(status) | {"state": "finished", "message": ""})
    else:
        raise InputError(f"resume: {folder} holds no job or sweep")


def _dispatch(arguments: list[str]) -> None:
    """Carry out a command line: one of our flags, `resume=DIR`, `collect=DIR`, or a job or sweep.

    All but the last are handled before Hydra starts, since it would make a new output folder.
    """
    if "--version" in arguments:  # Hydra would give its own.
        return print(f"gpthoa-torch {VERSION}")
    if "--doctor" in arguments:
        if others := [each for each in arguments if each != "--doctor"]:
            raise InputError(f"{others[0]}: --doctor takes no other key")
        from gpthoa_torch.cli.doctor import examine

        return examine()
    arguments = expanded(arguments)
    for argument in arguments:
        key, _, value = argument.partition("=")
        if key in ("resume", "collect") and value != "null":
            folder = Path(os.path.expanduser(value.strip("'\""))).resolve()  # noqa: PTH111
            others = [each for each in arguments if each not in (argument, "-m", "--multirun")]
            if key == "resume":
                return _resume(folder, others)
            if others:
                raise InputError(f"{others[0]}: collect takes no other key")
            sweeping.report(folder)
            return None
    return _run_hydra(arguments)


def main() -> None:
    """Run the `gpthoa` command. An expected error becomes one line on stderr and an exit code.

    With `HYDRA_FULL_ERROR=1` it is raised with its traceback instead.
    """
    debugging = os.environ.get("HYDRA_FULL_ERROR") == "1"
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        is_sweep = bool({"-m", "--multirun", "hydra.mode=MULTIRUN"}.intersection(sys.argv))
        _dispatch([for_hydra(argument, is_sweep) for argument in sys.argv[1:]])
    except (*EXPECTED, KeyboardInterrupt) as error:
        if debugging:
            raise
        line, exit_code = explain(error)
        print(f"gpthoa: {line}", file=sys.stderr)
        sys.exit(exit_code)
