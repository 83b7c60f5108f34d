"""The typed settings of a job. `conf/` documents them. Checking them does not import torch."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from gpthoa_torch.checks import Checked, Count, NonNegative, Within
from gpthoa_torch.errors import InputError
from gpthoa_torch.limits import Length, check_fleet, check_grid

Relocation = Literal["optimal", "identity"]


@dataclass(frozen=True)
class Effort(Checked):
    """How much searching is done, and where."""

    runs: Annotated[int, Within(1, 10**6)]
    seed: Annotated[int, Within(0, 2**63 - 1)]
    population: Annotated[int, Within(1, 10**5)]
    iterations: Annotated[int, Within(0, 10**8)]
    device: str
    backend: Literal["auto", "torch", "numba", "triton"]
    batch: Count | None

    def check(self) -> None:
        if not re.fullmatch(r"auto|cpu|cuda(:\d+)?", self.device):
            raise InputError(f"device: must be auto, cpu, cuda or cuda:N, got {self.device!r}")


@dataclass(frozen=True)
class SiteSettings(Checked):
    length: Length
    width: Length
    cell: Length

    def check(self) -> None:
        check_grid(self.length, self.width, self.cell)


@dataclass(frozen=True)
class SensorSettings(Checked):
    radii: tuple[Length, ...]
    counts: tuple[Annotated[int, Within(0)], ...]

    def check(self) -> None:
        check_fleet(self.radii, self.counts)


@dataclass(frozen=True)
class LogSettings(Checked):
    tensorboard: bool
    every: Count
    progress: bool


@dataclass(frozen=True)
class Settings(Effort):
    algorithm: tuple[str, ...]
    params: dict[str, dict[str, Any]]
    site: SiteSettings
    sensors: SensorSettings
    relocation: Relocation
    log: LogSettings
    checkpoint_seconds: NonNegative

    def check(self) -> None:
        super().check()
        known = [*self.params]
        for name in self.algorithm:
            if name not in known:
                raise InputError(
                    f"algorithm: unknown name {name!r}; choose from {', '.join(known)}"
                )
        if not self.algorithm or len(set(self.algorithm)) < len(self.algorithm):
            raise InputError("algorithm: name at least one algorithm, and each only once")
