"""What Hydra's launchers need, so that a job gets its threads, its GPUs and its requeues."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins

from gpthoa_torch.cli.launchers.waiting import waiting_for_every_job

REQUEUES = 100
GPUS, LAUNCHERS_GPUS = "CUDA_VISIBLE_DEVICES", "GPTHOA_LAUNCHERS_GPUS"


def is_submitit(launcher: Any) -> bool:
    return "submitit" in launcher._target_


def allow_requeues() -> None:
    """Replace the plugin's default of none, so that a value from anywhere else still wins."""
    Plugins.instance()  # Loading the plugins stores their own defaults.
    with suppress(ImportError):
        from hydra_plugins.hydra_submitit_launcher.config import SlurmQueueConf

        ConfigStore.instance().store(
            group="hydra/launcher",
            name="submitit_slurm",
            node=SlurmQueueConf(max_num_timeout=REQUEUES),
            provider="gpthoa",
        )


@contextmanager
def launching(launcher: Any, sweep: Path) -> Iterator[None]:
    """In the sweep's own process, for as long as its launcher runs."""
    with ExitStack() as cleanup:
        if is_submitit(launcher):
            if GPUS in os.environ:
                os.environ[LAUNCHERS_GPUS] = os.environ[GPUS]
                cleanup.callback(os.environ.pop, LAUNCHERS_GPUS)
            cleanup.enter_context(waiting_for_every_job(sweep))
        yield


def show_gpus(hydra: Any) -> None:
    """In a job, before torch looks: submitit's local executor overwrites the list of GPUs."""
    launcher = hydra.launcher
    if not launcher._target_.endswith(".LocalLauncher") or GPUS in hydra.job.env_set:
        return
    if LAUNCHERS_GPUS in os.environ:
        os.environ[GPUS] = ",".join(os.environ[LAUNCHERS_GPUS].split(",")[: launcher.gpus_per_node])
    elif launcher.gpus_per_node is None:
        os.environ.pop(GPUS, None)


def thread_share(launcher: Any) -> int | None:
    """The threads that are one job's due when the launcher runs several at once."""
    if is_submitit(launcher):
        return launcher.cpus_per_task or 1
    if "joblib" in launcher._target_:
        from joblib import cpu_count

        workers = launcher.n_jobs if launcher.n_jobs > 0 else cpu_count() + 1 + launcher.n_jobs
        return max(1, cpu_count() // max(workers, 1))
    return None
