"""The study of every algorithm at one budget: on varied scenes, and on a sphere that is shifted."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from torch import Tensor

from gpthoa_torch.algorithms.engine import Engine
from gpthoa_torch.checks import build
from gpthoa_torch.defaults import DEFAULTS, PACKAGE
from gpthoa_torch.errors import InputError, SiteNeeded
from gpthoa_torch.experiments.cases import CoverageCase, FunctionCase, ProblemCase
from gpthoa_torch.experiments.inputs import read_deployment, stored_or_read
from gpthoa_torch.experiments.relocation import Relocator
from gpthoa_torch.experiments.solvers.base import Solver
from gpthoa_torch.experiments.solvers.population import population_solvers
from gpthoa_torch.experiments.studies.base import Study
from gpthoa_torch.goals import with_goal
from gpthoa_torch.input_settings import SensorSettings, SiteSettings
from gpthoa_torch.problems.function import FunctionProblem
from gpthoa_torch.problems.placement import Placement
from gpthoa_torch.reporting.report.page import Block
from gpthoa_torch.reporting.studies import bench
from gpthoa_torch.results import Outcome, Subject
from gpthoa_torch.settings import SensingSettings, Settings, flatten

SECTIONS = ("site", "sensors", "sensing")  # what a scene may set
SPHERES = ("sphere_centred", "sphere_shifted")
# The keys that must stay at their defaults, and what to do instead.
REFUSED = dict.fromkeys(SECTIONS, "; describe a scene in bench.catalogue") | {
    "vary": "; use variants",
    "iterations": "; set evaluations",
    "start_from": "",
    "goal": "",
    "cec": "",
    "pareto": "",
    "scaling": "",
}


def _check_keys(settings: Settings) -> None:
    given = asdict(settings)
    for section, advice in REFUSED.items():
        defaults = flatten({section: DEFAULTS[section]})
        for key, value in flatten({section: given[section]}).items():
            if (list(value) if isinstance(value, tuple) else value) != defaults.get(key):
                raise InputError(f"{key}: does not apply to experiment=bench{advice}")
    if settings.evaluations is None:  # The spheres need it, whatever the scenes have.
        raise InputError("evaluations: experiment=bench needs a number, the same for all")


def _located(file: str | None, key: str) -> str | None:
    """The full path of a scene's file. A relative one is refused: a resume may be elsewhere."""
    if file and file.startswith("example:"):
        return str(PACKAGE / "example" / file.removeprefix("example:"))
    if file and not Path(file).is_absolute():
        raise InputError(f"{key}: must be a full path, got {file!r}")
    return file


def sphere(optimum: float, x: Tensor) -> Tensor:
    return (x - optimum).square().sum(dim=-1)


class Bench(Study[ProblemCase]):
    """Runs every algorithm on every scene. Those that need sensors skip the spheres."""

    def read(self) -> None:
        if self.settings.bench is None:
            raise InputError("study: for the bench, give experiment=bench")
        _check_keys(self.settings)
        self.bench = self.settings.bench

    def cases(self) -> Sequence[ProblemCase]:
        scenes = []
        for name in self.bench.scenes:
            try:
                scenes.append(self._scene(name))
            except InputError as error:
                raise InputError(f"bench.catalogue.{name}: {error}") from None
        return [*scenes, *map(self._sphere, SPHERES, (0.0, self.bench.sphere.shift))]

    def _scene(self, name: str) -> ProblemCase:
        changes = self.bench.catalogue[name]
        if name in SPHERES:
            raise InputError("the test of bias has this name")
        for key in changes:
            if key not in SECTIONS:
                raise InputError(f"{key}: unknown key; known keys: {', '.join(SECTIONS)}")
        values = {key: DEFAULTS[key] | changes.get(key, {}) for key in SECTIONS}
        site = build(SiteSettings, values["site"], "site")
        sensors = build(SensorSettings, values["sensors"], "sensors")
        own = replace(
            self.settings,
            site=replace(site, file=_located(site.file, "site.file")),
            sensors=replace(sensors, file=_located(sensors.file, "sensors.file")),
            sensing=build(SensingSettings, values["sensing"], "sensing"),
        )
        if own.sensing.model != "boolean":
            raise InputError("sensing.model: must be boolean, as the ranks are by exact area")
        task = stored_or_read(self.folder / f"task_{name}.json", own, read_deployment)
        placement = Placement(with_goal(task), self.backend)
        return CoverageCase(name, {}, Relocator(placement, own.relocation, own.seed, own.matching))

    def _sphere(self, name: str, at: float) -> ProblemCase:
        dim, bound = self.bench.sphere.dim, self.bench.sphere.bound
        return FunctionCase(
            Subject(name, {"optimum": 0.0, "at": at, "dim": dim, "bound": bound}),
            FunctionProblem(partial(sphere, at), [-bound] * dim, bound, self.backend),
        )

    def solvers_on(self, case: ProblemCase) -> Sequence[Solver]:
        solvers = []
        for label, algorithm in self.algorithms.items():
            if not (
                reason := algorithm.objection(case.problem) or self._asks_for_a_site(label, case)
            ):
                solvers += population_solvers(case, label, algorithm, self.budget_for(case))
            elif case.subject.deck:
                raise InputError(
                    f"algorithm: {label} cannot solve the scene {case.subject.name}: {reason}"
                )
        return solvers

    def _asks_for_a_site(self, label: str, case: ProblemCase) -> str | None:
        """The refusal, if a user's algorithm asks a sphere for layouts or forces at once."""
        try:
            if not case.subject.deck and "_target_" in self.settings.variants.get(label, {}):
                Engine(
                    self.algorithms[label], case.problem, 0, [0], self.settings.population, 1
                ).advance(2)
        except SiteNeeded as error:
            return str(error)
        return None

    def opening(self, outcomes: list[Outcome]) -> list[Block]:
        """The bench makes no plan, and takes none of the goals that would be advised."""
        return self.on_poor_starts(outcomes)

    def report(self, outcomes: list[Outcome]) -> list[Block]:
        variants = self.settings.variants
        kinds = {
            label: variants.get(label, {}).get("algorithm", label) for label in self.algorithms
        }
        return bench.report(outcomes, kinds, self.objective)
