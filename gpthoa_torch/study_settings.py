"""The settings that only one kind of study has."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from gpthoa_torch.checks import Checked, Count, Positive, Within
from gpthoa_torch.errors import InputError
from gpthoa_torch.input_settings import each_once
from gpthoa_torch.limits import (
    MAX_SENSORS,
    Length,
)


@dataclass(frozen=True)
class ParetoSettings(Checked):
    coverages: tuple[Annotated[float, Within(0, 1, above=True)], ...]

    def check(self) -> None:
        each_once("coverages", self.coverages)


@dataclass(frozen=True)
class CecSettings(Checked):
    functions: tuple[Annotated[int, Within(1, 12)], ...]
    dims: tuple[Literal[10, 20], ...]

    def check(self) -> None:
        each_once("functions", self.functions)
        each_once("dims", self.dims)


@dataclass(frozen=True)
class ScalingSettings(Checked):
    sensors: tuple[Annotated[int, Within(1, MAX_SENSORS)], ...]
    population: tuple[Count, ...]
    runs: tuple[Count, ...]
    cell: tuple[Length, ...]
    shapes: tuple[Literal["strip", "square"], ...]

    @property
    def sizes(self) -> dict[str, tuple[Any, ...]]:
        return {key: values for key, values in vars(self).items() if key != "shapes"}

    def check(self) -> None:
        each_once("shapes", self.shapes)
        for key, values in self.sizes.items():
            each_once(key, values, may_be_empty=any(self.sizes.values()))


@dataclass(frozen=True)
class SphereSettings(Checked):
    dim: Annotated[int, Within(1, 10**4)]
    bound: Positive
    shift: float

    def check(self) -> None:
        if not 0 < abs(self.shift) <= self.bound:
            raise InputError(f"shift: must be within {self.bound:g} of 0, and not 0")


@dataclass(frozen=True)
class BenchSettings(Checked):
    scenes: tuple[str, ...]
    catalogue: dict[str, dict[str, dict[str, Any]]]
    sphere: SphereSettings

    def check(self) -> None:
        each_once("scenes", self.scenes)
        for name in self.scenes:
            if name not in self.catalogue:
                known = ", ".join(self.catalogue)
                raise InputError(f"scenes: unknown name {name!r}; choose from {known}")
            if not re.fullmatch(r"\w+", name, re.ASCII):
                raise InputError(f"catalogue.{name}: needs a name of letters, digits and _")
