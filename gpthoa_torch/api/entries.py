"""From the arguments that `deploy` and `minimize` share, to the entries that they solve."""

from collections.abc import Sequence
from typing import Any

from gpthoa_torch.algorithms import Named, make_algorithm
from gpthoa_torch.algorithms.variations import check_names
from gpthoa_torch.checks import convert
from gpthoa_torch.experiments.cases import Case
from gpthoa_torch.experiments.entry import Entry, entries_of
from gpthoa_torch.settings import Budget, Vary, check_vary


def checked_budget(*unchecked: Any) -> Budget:
    """A `Budget` from a user's values, in the order of its fields."""
    return Budget(*unchecked)


def entries_for(case: Case, name: Named, params: Any, vary: Any, budget: Budget) -> list[Entry]:
    """The entries of one algorithm, with the user's constants, at each setting of `vary`."""
    algorithm, vary = make_algorithm(name, params), convert(vary or {}, Vary, "vary")
    check_vary(vary, budget.runs)
    check_names([algorithm], vary)
    label = name if isinstance(name, str) else type(algorithm).__name__
    return entries_of(case, label, algorithm, budget, vary)


def varied_by_row(entries: Sequence[Entry]) -> dict[str, list[Any]]:
    """Each varied constant's value in every row of a result."""
    settings = sorted(
        (each for entry in entries for each in entry.variations), key=lambda each: each.number
    )
    runs = range(entries[0].budget.runs)
    return {
        key: [each.changes[key] for each in settings for _ in runs] for key in settings[0].changes
    }
