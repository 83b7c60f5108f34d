"""The study of the CEC2022 functions."""

from collections.abc import Sequence

from gpthoa_torch.errors import InputError
from gpthoa_torch.experiments.cases import FunctionCase
from gpthoa_torch.experiments.studies.base import Study
from gpthoa_torch.problems.cec2022 import CEC2022
from gpthoa_torch.problems.function import FunctionProblem
from gpthoa_torch.reporting.report.page import Block
from gpthoa_torch.reporting.studies import sections
from gpthoa_torch.results import Outcome, Subject
from gpthoa_torch.settings import Goal, Settings


class Benchmarks(Study[FunctionCase]):
    """Every algorithm on the CEC2022 functions."""

    @classmethod
    def check(cls, settings: Settings) -> None:
        super().check(settings)
        if settings.start_from == "current":
            raise InputError("start_from: current needs sensors on a site")
        if key := next(iter(settings.own_functions), None):
            raise InputError(f"{key}: needs sensors on a site, and experiment=cec2022 has none")
        if settings.evaluations_per_sensor:
            raise InputError("evaluations_per_sensor: cec2022 has no sensors; set evaluations")
        if settings.site.file or settings.sensors.file or settings.goal != Goal():
            raise InputError("experiment: cec2022 takes no site.file, sensors.file or goal")

    def cases(self) -> Sequence[FunctionCase]:
        functions = [
            CEC2022(number, dim)
            for dim in self.settings.cec.dims
            for number in self.settings.cec.functions
        ]
        return [
            FunctionCase(
                Subject(
                    f"F{f.function}_D{f.dim}",
                    {"function": f.function, "dim": f.dim, "optimum": f.optimum},
                ),
                FunctionProblem(f, f.lower, f.upper, self.backend),
            )
            for f in functions
        ]

    def report(self, outcomes: list[Outcome]) -> list[Block]:
        return sections.cec2022(outcomes, self.objective)
