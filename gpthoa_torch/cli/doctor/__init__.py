"""`gpthoa --doctor`: find out whether this installation works on this machine, and how fast.

Every check runs in a process of its own, so that a crash in a driver or a compiler is a finding
like any other.
"""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from gpthoa_torch.cli.doctor import inventory, main_job
from gpthoa_torch.cli.doctor.processes import Failure, Target, run_job, self_check
from gpthoa_torch.cli.doctor.small_jobs import INPUT_FILES, SMALL_JOBS
from gpthoa_torch.errors import GpthoaError

Check = tuple[str, Callable[[], str]]  # a name, and what returns the finding or raises `Failure`
say = partial(print, flush=True)


def examine() -> None:
    """Print the findings as they come, and a verdict. Raises `GpthoaError` if a check failed."""
    say("\n".join(["Versions", *(f"  {line}" for line in inventory.versions())]))
    machine = inventory.machine()
    say("\n".join(["Devices", *(f"  {line}" for line in machine.devices)]))
    compiled = [target for target in machine.targets if target.backend != "torch"]

    say("Each back end against the reference, which is plain torch")
    kernels: list[Check] = [(str(each), partial(self_check, each)) for each in compiled]
    failed = _carry_out(kernels, machine.cores)
    # What a failed back end would do next says nothing new.
    sound = [target for target in machine.targets if str(target) not in failed]

    say("Compiling, by a small job of each kind. The first time, that can take minutes.")
    small: list[Check] = [
        (f"{target}, {kind}", partial(_small_job, target, overrides))
        for target in compiled
        if target in sound
        for kind, overrides in SMALL_JOBS.items()
        if target.device == "cpu" or kind != "a purchase"
    ]
    failed += _carry_out(small, machine.cores)

    say(f"The main job: {main_job.DESCRIPTION}")
    failed += _carry_out([(str(each), partial(main_job.timed, each)) for each in sound], 1)

    for advice in machine.advice:
        say(f"Note: {advice}")
    if failed:
        say(f"Verdict: FAILED. Please report all of the above. Failed: {'; '.join(failed)}")
        raise GpthoaError(f"--doctor: {len(failed)} of the checks failed")
    say(f"Verdict: all is well. Jobs will use {machine.preferred}.")


def _small_job(target: Target, overrides: str) -> str:
    began = time.perf_counter()
    with run_job(target, overrides.split(), **INPUT_FILES):
        return f"{time.perf_counter() - began:.0f} s"


def _carry_out(checks: Sequence[Check], at_once: int) -> list[str]:
    """Print what each check finds, and return the names of those that fail."""
    failed = []
    pool = ThreadPoolExecutor(at_once)
    try:
        for name, future in [(name, pool.submit(check)) for name, check in checks]:
            try:
                say(f"  ok      {name}: {future.result()}")
            except Failure as failure:
                say(f"  FAILED  {name}: {failure}")
                failed.append(name)
    finally:
        pool.shutdown(cancel_futures=True)  # After Ctrl-C, no more are started.
    return failed
