"""What `deploy`, `purchase` and `minimize` share: from their arguments to solvers, and warnings."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

from gpthoa_torch.algorithms import Named, make_algorithm
from gpthoa_torch.algorithms.variations import check_names
from gpthoa_torch.checks import convert
from gpthoa_torch.experiments.cases import Case, ProblemCase
from gpthoa_torch.experiments.solvers.population import PopulationSolver, population_solvers
from gpthoa_torch.metrics.catalogue import check_metric_names
from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.task import OwnFunctions
from gpthoa_torch.problems.layouts import Layouts
from gpthoa_torch.reporting.plan.bound_words import withheld_words
from gpthoa_torch.reporting.plan.verdict import on_walls_words
from gpthoa_torch.results import Outcome
from gpthoa_torch.settings import Budget, Vary, check_vary

LayoutFunction = Callable[[Layouts], Any]


def checked_budget(*unchecked: Any) -> Budget:
    """A `Budget` from a user's values, in the order of its fields."""
    return Budget(*unchecked)


def solvers_for(
    case: ProblemCase, name: Named, params: Any, vary: Any, budget: Budget
) -> list[PopulationSolver]:
    """The solvers of one algorithm, with the user's constants, at each setting of `vary`."""
    algorithm, vary = make_algorithm(name, params), convert(vary or {}, Vary, "vary")
    check_vary(vary, budget.runs)
    check_names([algorithm], vary)
    label = name if isinstance(name, str) else type(algorithm).__name__
    return population_solvers(case, label, algorithm, budget, vary)


def varied_by_row(solvers: Sequence[PopulationSolver]) -> dict[str, list[Any]]:
    """Each varied constant's value in every row of a result."""
    settings = sorted(
        (each for solver in solvers for each in solver.variations), key=lambda each: each.number
    )
    runs = range(solvers[0].budget.runs)
    return {
        key: [each.changes[key] for each in settings for _ in runs] for key in settings[0].changes
    }


def with_bounds(case: Case, outcomes: Sequence[Outcome], asked: bool) -> list[Outcome]:
    """A case's outcomes with their bounds. It warns of any that is left out or withheld."""
    proved = case.proved(outcomes, asked)
    cautions = [f"bound is left out: {case.unbounded}"] if asked and case.unbounded else []
    for text in (*cautions, *map(withheld_words, proved[0].withheld)):
        warnings.warn(text, stacklevel=3)
    return proved


def warn_of_walls(plan: Plan) -> None:
    if text := on_walls_words(plan):
        warnings.warn(text, stacklevel=3)


def own_functions(fitness: Any = None, constraints: Any = (), metrics: Any = None) -> OwnFunctions:
    """The user's own functions, from the arguments of those names."""
    listed = constraints if isinstance(constraints, Sequence) else [constraints]
    named = convert(metrics or {}, dict[str, Any], "metrics")
    check_metric_names(named)
    return OwnFunctions(fitness, () if constraints is None else tuple(listed), named)
