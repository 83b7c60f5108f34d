"""A run's *recipe*: all that decides its digits, apart from its number.

Each stored batch has the recipes of its runs, so that a later job can take those that it would
only repeat. Every key of the settings counts unless it is listed here, so a new key is safe.
"""

import json
import platform
from collections.abc import Iterable
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import torch

from gpthoa_torch.algorithms.engine import Arrays
from gpthoa_torch.experiments.cases import Case
from gpthoa_torch.experiments.code_digests import digest, digests_behind, package_digest
from gpthoa_torch.experiments.solvers.base import Solver
from gpthoa_torch.files.input.text import with_companions
from gpthoa_torch.files.jobs.documents import present_versions
from gpthoa_torch.files.jobs.task_file import as_stored
from gpthoa_torch.settings import PRESENTATION, Settings, flatten, import_path, is_under

Recipe = dict[str, Any]  # flat, by the words that name each ingredient to a user

NO_MATTER = (*PRESENTATION, "runs", "batch", "reuse", "bound", "code_folder")
# These count through what they lead to: the case, the method and the solver's budget.
INDIRECT = (
    *("site", "sensors", "products", "cec", "pareto", "scaling", "bench"),
    *("algorithm", "variants", "params", "vary", "device", "backend"),
    *("evaluations", "evaluations_per_sensor"),
)
METHOD = "the algorithm"


def code_behind(paths: Iterable[str]) -> dict[str, str]:
    """The digests of the modules behind some import paths, by module."""
    modules = (path.rpartition(".")[0] for path in paths)
    return {name: each for module in modules for name, each in digests_behind(module).items()}


@cache
def _machine(device: str) -> str:
    if device != "cpu":
        return "sm_{}{}".format(*torch.cuda.get_device_capability(device))
    return f"{platform.machine()} {torch.backends.cpu.get_cpu_capability()}"


def _plain(value: Any) -> Any:
    """A constant that JSON cannot hold. Its `repr` could hide digits."""
    return value.tolist() if hasattr(value, "tolist") else repr(value)


def _content(file: Path) -> str:
    return digest(b"".join(each.read_bytes() for each in with_companions(file)))


class Recipes:
    """Writes the recipes of one job's runs."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self._tasks = settings, dict[str, str]()
        own = (import_path(given, key) for key, given in settings.own_functions.items())
        self._shared = {
            **{
                key: value
                for key, value in flatten(asdict(settings)).items()
                if not is_under(key, NO_MATTER + INDIRECT)
            },
            **{
                f"the content of {key}.file": _content(Path(file))
                for key, file in settings.input_files.items()
            },
            **{f"the version of {name}": each for name, each in present_versions().items()},
            "the package's source": package_digest(),
            **_named_code(own),
        }

    def _problem(self, case: Case) -> str:
        name, task = case.subject.name, case.subject.task
        if name not in self._tasks:
            what = (
                as_stored(task, with_notes=False) if task else repr(case.subject.factors).encode()
            )
            self._tasks[name] = digest(what)
        return self._tasks[name]

    def of(self, solver: Solver, setting: int) -> str:
        """The recipe of the runs in one of a solver's settings, as JSON."""
        kind, constants = solver.method_of(setting)
        case, budget, task = solver.case, solver.budget, solver.case.subject.task
        path = f"{kind.__module__}.{kind.__name__}"
        recipe = self._shared | {
            METHOD: path,
            **_named_code([path]),
            **{f"the constant {name}": value for name, value in constants.items()},
            "the site or the sensors": self._problem(case),
            "goal.coverage": task and task.coverage,
            "population": budget.population,
            "iterations": solver.iterations,
            "the processor": _machine(case.backend.device),
            "backend": case.backend.name,
            "the paper's matching": self.settings.matching.paper_amd
            and solver.label == "vf_gpthoa",
        }
        # A profile's results are the time and the memory of its very batches.
        if self.settings.study == "scaling":
            recipe |= {"runs": budget.runs, "batch": budget.batch}
        return json.dumps(recipe, default=_plain, sort_keys=True)

    def of_batch(self, solver: Solver, rows: range) -> Arrays:
        """What a batch's record holds of them: `recipes`, and each row's `recipe` and `run`."""
        settings, runs = np.divmod(rows, solver.budget.runs)
        texts = [self.of(solver, k) for k in range(settings[0], settings[-1] + 1)]
        return {
            "recipes": np.array(texts, bytes),
            "row/recipe": settings - settings[0],
            "row/run": runs,
        }


def _named_code(paths: Iterable[str]) -> Recipe:
    return {f"the code in {module}": each for module, each in code_behind(paths).items()}
