"""A container's share of the processor. Torch counts the host's cores, which may be many more."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

import torch

MEMBERSHIPS, CONTROL_GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# The files with a group's allowed time and its period, in versions 2 and 1 of control groups.
QUOTA_FILES = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))


def cpu_quota() -> int | None:
    """The cores' worth of time that Linux allows this process, rounded up; None for no limit."""
    quotas: list[int] = []
    with suppress(OSError):
        for line in MEMBERSHIPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers == "" or "cpu" in controllers.split(","):
                own = Path(path.lstrip("/"))
                # The groups above count too, and a container sees its own as the topmost.
                groups = (CONTROL_GROUPS / controllers / each for each in (own, *own.parents))
                quotas += filter(None, map(_quota_of, groups))
    return min(quotas, default=None)


def _quota_of(group: Path) -> int | None:
    for names in QUOTA_FILES:
        with suppress(OSError, ValueError):  # "max" is no number, and no limit.
            allowed, period = map(int, " ".join((group / n).read_text() for n in names).split())
            return math.ceil(allowed / period) if allowed > 0 else None
    return None


@cache
def keep_to_quota() -> None:
    """Lower torch's threads to the quota, once, unless `OMP_NUM_THREADS` says how many to use."""
    quota = None if os.environ.get("OMP_NUM_THREADS") else cpu_quota()
    if quota and quota < torch.get_num_threads():
        torch.set_num_threads(quota)
