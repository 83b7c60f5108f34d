"""The typed settings of a job. `conf/` documents them. Checking them does not import torch."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Annotated, Any, Literal, Self

from gpthoa_torch.checks import Checked, Count, NonNegative, Share, Within, convert
from gpthoa_torch.defaults import CONSTANTS, DEFAULTS
from gpthoa_torch.errors import InputError
from gpthoa_torch.input_settings import ProductSettings, SensorSettings, SiteSettings, each_once
from gpthoa_torch.limits import (
    MAX_ITERATIONS,
    MAX_RUNS,
    MAX_SENSORS,
    MAX_SETTINGS,
    Price,
    check_depth,
)
from gpthoa_torch.study_settings import BenchSettings, CecSettings, ParetoSettings, ScalingSettings

# The keys that say how a job is shown and saved. They touch no result.
PRESENTATION = (
    "title",
    "checkpoint_seconds",
    "log.progress",
    "log.tensorboard",
    "report.formats",
    "report.html",
    "report.labels",
    "report.style",
    "report.width",
    "objective",
)

# Algorithms that came after the first release, when a user's variant could have such a name.
LATER_NAMES = ("pso", "ga", "cmaes", "random", "vfa", "lloyd")

Decay = Annotated[float, Within(0, 10**6)]
Threshold = Annotated[float, Within(0.001, 0.999999)]
Vary = dict[str, tuple[Any, ...]]
Moves = Literal["routed", "straight"]
Cover = Literal["area", "targets"]
StartFrom = Literal["scratch", "current"]
Relocation = Literal["optimal", "gpthoa", "identity"]


def flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings as one flat mapping, with dotted keys such as `site.length`."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        flat |= (
            flatten(value, f"{prefix}{key}.")
            if isinstance(value, Mapping)
            else {prefix + key: value}
        )
    return flat


def is_under(key: str, sections: Iterable[str]) -> bool:
    """Whether a dotted key is one of `sections`, or lies within one."""
    return any(key == each or key.startswith(f"{each}.") for each in sections)


def check_vary(vary: Vary, runs: int) -> None:
    for name, values in vary.items():
        each_once(
            f"vary.{name}", tuple(repr(v) if isinstance(v, list | dict) else v for v in values)
        )
    settings = math.prod(map(len, vary.values()))
    if settings > MAX_SETTINGS or settings * runs > MAX_RUNS:
        raise InputError(
            f"vary: makes {settings:,} settings of {runs:,} runs; the limit is {MAX_SETTINGS:,} "
            f"settings, and {MAX_RUNS:,} runs in all"
        )


@dataclass(frozen=True)
class Budget(Checked):
    """How much searching is done, and where."""

    runs: Annotated[int, Within(1, MAX_RUNS)]
    seed: Annotated[int, Within(0, 2**63 - 1)]
    population: Annotated[int, Within(1, 10**5)]
    iterations: Annotated[int, Within(0, MAX_ITERATIONS)]
    evaluations: Annotated[int, Within(1, 10**10)] | None
    device: str
    backend: Literal["auto", "torch", "numba", "triton"]
    batch: Count | None

    def check(self) -> None:
        if not re.fullmatch(r"auto|cpu|cuda(:\d+)?", self.device):
            raise InputError(f"device: must be auto, cpu, cuda or cuda:N, got {self.device!r}")


@dataclass(frozen=True)
class Sensing(Checked):
    """Probabilistic sensing: a cell counts when its joint chance of detection reaches `threshold`.

    Args:
        certain: The share of its radius up to which a sensor detects for certain.
        decay: Past that, the chance falls as exp(-decay * metres). It is 0 beyond the radius.
        threshold: The least chance, of all sensors together, at which a cell counts.
        profile: Your own chance of detection, in place of `certain` and `decay`: a function of two
            tensors of one shape, the distance and the radius in metres. It is tabulated up to the
            radius, and is 0 beyond.

    Example:
        >>> fleet = Fleet([5], positions=[[5, 5]], sensing=Sensing(threshold=0.9))
        >>> score(Site(10, 10), fleet)["cr"]
        0.32
    """

    certain: Share = DEFAULTS["sensing"]["certain"]
    decay: Decay = DEFAULTS["sensing"]["decay"]
    threshold: Threshold = DEFAULTS["sensing"]["threshold"]
    profile: Any = None


def import_path(given: Any, key: str) -> str:
    """The import path in the value of a key that names a function: it, or its `_target_`."""
    path = given.get("_target_") if isinstance(given, Mapping) else given
    if not isinstance(path, str) or "." not in path:
        names = "boolean, probabilistic, " * key.endswith("model")
        raise InputError(
            f"{key}: must be {names}an import path, as in my_file.name, or a mapping with one as "
            f"its _target_, got {given!r:.80}"
        )
    return path


@dataclass(frozen=True)
class SensingSettings(Checked):
    certain: Share
    decay: Decay
    threshold: Threshold
    model: Any  # boolean, probabilistic, or the user's own profile
    depth: Count


@dataclass(frozen=True)
class Goal(Checked):
    """What a plan must meet, beside covering the site. The goals all combine.

    Args:
        coverage: Reach this share of the exact area, from 0 to 1, with the least movement or, in a
            purchase, at the least cost.
        max_move: Move no sensor more than this many metres.
        connected: Let every sensor reach a gateway by radio or, with none, form one network.
        min_spacing: Keep this many metres between two sensors, unless both are fixed.
        survive_failure: Keep the others connected when any one sensor is lost.
        budget: In a purchase, cover the most for this cost.
        coverage_after_failure: Keep this share covered, from 0 to 1, when any one sensor is lost.

    Example:
        >>> goal = Goal(max_move=2, connected=True)
        >>> fleet = Fleet([5, 5], positions=[[5, 5], [16, 5]])
        >>> deploy(Site(24, 10), fleet, "area_ascent", goal=goal).metrics["goal_met"].tolist()
        [1]
    """

    coverage: Annotated[float, Within(0, 1, above=True)] | None = None
    max_move: NonNegative | None = None
    connected: bool = False
    min_spacing: NonNegative | None = None
    survive_failure: bool = False
    budget: Price | None = None
    coverage_after_failure: Annotated[float, Within(0, 1, above=True)] | None = None


@dataclass(frozen=True)
class MatchingSettings(Checked):
    population: Annotated[int, Within(1, 10**4)] = DEFAULTS["matching"]["population"]
    iterations: Annotated[int, Within(0)] = DEFAULTS["matching"]["iterations"]
    paper_amd: bool = DEFAULTS["matching"]["paper_amd"]


@dataclass(frozen=True)
class ReportSettings(Checked):
    html: bool
    formats: tuple[Literal["png", "pdf", "svg"], ...]
    labels: dict[str, str] = field(default_factory=dict)
    style: str | None = None
    width: Annotated[float, Within(6, 100)] | None = None


@dataclass(frozen=True)
class LogSettings(Checked):
    tensorboard: bool
    every: Count
    progress: bool


@dataclass(frozen=True)
class Settings(Budget):
    title: str
    study: Literal[
        "coverage", "cec2022", "pareto", "fewest", "score", "scaling", "bench", "purchase"
    ]
    algorithm: tuple[str, ...]
    variants: dict[str, dict[str, Any]]
    params: dict[str, dict[str, Any]]
    vary: Vary
    fitness: Any  # this, and each of the next two, as for `import_path`
    constraints: tuple[Any, ...]
    metrics: dict[str, Any]
    objective: str | None
    site: SiteSettings
    sensors: SensorSettings
    products: ProductSettings
    relocation: Relocation
    moves: Moves
    start_from: StartFrom
    sensing: SensingSettings
    goal: Goal
    pareto: ParetoSettings
    matching: MatchingSettings
    cec: CecSettings
    scaling: ScalingSettings
    report: ReportSettings
    log: LogSettings
    checkpoint_seconds: NonNegative
    bound: bool = False
    cover: Cover = "area"
    evaluations_per_sensor: Annotated[float, Within(0, 10**8, above=True)] | None = None
    reuse: tuple[str, ...] | None = ()
    code_folder: tuple[str, ...] | None = None  # where the user's modules are also looked for
    legacy_reading: bool = False  # for a job stored in format 1: read its files as it did
    format_2_reading: bool = False  # likewise, for format 2
    format_3_reading: bool = False  # and for format 3
    bench: BenchSettings | None = None  # experiment=bench brings it

    @property
    def input_files(self) -> dict[str, str]:
        """The user's files, by the section that names each. Those of roles are numbered."""
        sections = {"site": self.site, "sensors": self.sensors, "products": self.products}
        files = {key: file for key, each in sections.items() if (file := vars(each)["file"])}
        entries = enumerate(entry for _, entry in self.site.entries)
        return files | {f"site.roles.{k}": entry.file for k, entry in entries if entry.file}

    def with_files(self, files: Mapping[str, str]) -> Self:
        """These settings with other paths for some of the `input_files`."""
        keys = (f"site.roles.{k}" for k in count())
        roles = {
            name: tuple(
                {**each, "file": files[key]} if key in files else each
                for each, key in zip(own, keys, strict=False)
            )
            for name, own in self.site.roles.items()
        }
        sections: Any = {
            "site": replace(self.site, roles=roles),
            "sensors": self.sensors,
            "products": self.products,
        }
        changes: Any = {
            key: replace(each, file=files.get(key, each.file)) for key, each in sections.items()
        }
        return replace(self, **changes)

    @property
    def own_functions(self) -> dict[str, Any]:
        """The keys that name a function of the user's, with their values."""
        is_built_in = self.sensing.model in ("boolean", "probabilistic")
        return {
            **({} if self.fitness is None else {"fitness": self.fitness}),
            **{f"constraints[{k}]": each for k, each in enumerate(self.constraints)},
            **{f"metrics.{name}": each for name, each in self.metrics.items()},
            **({} if is_built_in else {"sensing.model": self.sensing.model}),
        }

    @property
    def outside_code(self) -> list[str]:
        """The import paths of the user's algorithms and functions that the job runs."""
        used = (self.variants.get(label, {}) for label in self.algorithm)
        paths = [str(variant["_target_"]) for variant in used if "_target_" in variant]
        return paths + [import_path(given, key) for key, given in self.own_functions.items()]

    def check(self) -> None:
        super().check()
        check_vary(self.vary, self.runs)
        for key, given in self.own_functions.items():
            import_path(given, key)
        built_in = [name for name in self.params if name in CONSTANTS or name not in self.variants]
        for name in built_in:
            if name not in (*CONSTANTS, *self.algorithm):
                raise InputError(f"params.{name}: no algorithm or variant has this name")
        for name, variant in self.variants.items():
            taken = name in CONSTANTS and name not in LATER_NAMES
            if taken or not re.fullmatch(r"\w+", name, re.ASCII):
                raise InputError(f"variants.{name}: needs a new name of letters, digits and _")
            if "_target_" in variant:
                convert(variant["_target_"], str, f"variants.{name}._target_")
                if "algorithm" in variant:
                    raise InputError(f"variants.{name}: takes algorithm or _target_, not both")
            elif variant.get("algorithm") not in [*built_in]:
                raise InputError(f"variants.{name}.algorithm: must be one of {', '.join(built_in)}")
        if self.cover == "targets" and self.study in ("cec2022", "scaling", "bench"):
            raise InputError(f"cover: experiment={self.study} has no targets")
        if self.study == "purchase" and isinstance(self.sensors.radio_range, list | tuple):
            raise InputError(
                "sensors.radio_range: takes one number here; use products.radio_ranges"
            )
        if self.site.grow and not self.sensors.totals:
            raise InputError("site.grow: needs sensors.totals")
        if self.study not in ("purchase", "score") and (self.products.file or self.products.radii):
            raise InputError("products: are for experiment=purchase, or to price a score")
        fewest = (
            MAX_SENSORS
            if self.sensors.file or self.study == "purchase"
            else min(self.sensors.totals or [sum(self.sensors.counts)])
        )
        check_depth(self.sensing.depth, fewest, self.sensing.model != "boolean", "sensing.depth")
        known = [*built_in, *self.variants]
        for name in self.algorithm:
            if name not in known:
                raise InputError(
                    f"algorithm: unknown name {name!r}; choose from {', '.join(known)}"
                )
        each_once("algorithm", self.algorithm)
