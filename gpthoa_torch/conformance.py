"""`check_algorithm`, which tests that a user's algorithm keeps to the `Algorithm` protocol."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.algorithms import Named, make_algorithm
from gpthoa_torch.algorithms.engine import Engine
from gpthoa_torch.algorithms.search import Algorithm, Population, Search
from gpthoa_torch.errors import InputError, SiteNeeded
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.kernels.equations.formulas import why_not_fused
from gpthoa_torch.kernels.equations.operands import Expression, Operand
from gpthoa_torch.kernels.equations.working_out import worked_out
from gpthoa_torch.kernels.machine.devices import first_line
from gpthoa_torch.plans.task import Task
from gpthoa_torch.problems.base import Problem
from gpthoa_torch.problems.function import FunctionProblem
from gpthoa_torch.problems.grid_coverage import GridCoverage
from gpthoa_torch.problems.placement import Placement
from gpthoa_torch.world.deck import rectangular_deck
from gpthoa_torch.world.fleet import Fleet

ITERATIONS = 8
POPULATION = 21


def check_algorithm(algorithm: Named, params: Mapping[str, Any] | None = None) -> None:
    """Test an algorithm with short runs on the CPU, and raise `InputError` at its first fault.

    It runs on a plain function and on a small site, unless it objects to one of them. A run must
    be the same when repeated, alone, in a batch and after a resume. It must stay within bounds, and
    make as many evaluations as the algorithm declares. Each equation must give the same values
    fused as in plain torch. One that cannot be fused is only slower, and gets a warning.

    Args:
        algorithm: Your `Algorithm`, as a class or an instance, or a name.
        params: Constants to use in place of its defaults.

    Raises:
        InputError: At the first fault, which the message names with its cure.

    Example:
        >>> check_algorithm("de", {"scale": 0.7})
    """
    own = make_algorithm(algorithm, params)
    backend = choose_backend("auto", "cpu")
    problems = [
        FunctionProblem(lambda x: (x - 6).square().sum(-1), [-3, 2, 5, 0], [1, 9, 7, 4], backend),
        GridCoverage(Placement(Task(rectangular_deck(61, 23, 1), Fleet([8, 5], [3, 4])), backend)),
    ]
    if all(own.objection(problem) for problem in problems):
        raise InputError(
            f"algorithm: {type(own).__name__} refuses both a function and a plain site"
        )
    for problem in problems:
        with suppress(SiteNeeded):
            if not own.objection(problem) and (breach := _protocol_breach(own, problem)):
                raise InputError(f"algorithm: {type(own).__name__} {breach}")
    if backend.compute and not own.objection(site := problems[-1]):
        for line in _unfused_equations(own, site):
            warnings.warn(f"{type(own).__name__}: {line}", stacklevel=2)


class _ComparingSearch(Search[Any]):
    """Works out each equation both fused and in plain torch, and raises if the two differ."""

    unfused: dict[str, str]  # the reason for each equation that cannot be fused, by its name

    def propose(self, equation: Callable[..., Tensor], *operands: Operand) -> Expression:
        expression, backend = Expression(equation, operands), self.problem.backend
        name = getattr(equation, "__qualname__", repr(equation))
        if reason := why_not_fused(expression):
            self.unfused[name] = reason
            return expression
        fused = worked_out(backend, expression)
        try:
            plain = worked_out(replace(backend, compute=None), expression).float()
        except (RuntimeError, TypeError, AttributeError) as error:
            raise InputError(f"algorithm: {name} fails in torch: {first_line(error)}") from None
        # Rounding may tip a comparison here and there, and cancellation costs digits.
        close = fused.isclose(plain, 1e-3, 1e-5 * float(self.span.max()), equal_nan=True)
        if close.float().mean() < 0.999:
            raise InputError(
                f"algorithm: {name} differs fused and in plain torch; it must depend on its "
                "arguments alone, and work element by element"
            )
        return expression

    def compute(self, equation: Callable[..., Tensor], x: Operand, *others: Operand) -> Tensor:
        self.propose(equation, x, *others)
        return super().compute(equation, x, *others)


def _unfused_equations(algorithm: Algorithm[Any], problem: Problem) -> list[str]:
    """Compare the equations of a short run, and describe those that cannot be fused."""
    members = max(POPULATION, algorithm.smallest_population)
    engine = Engine(algorithm, problem, 0, range(3), members, ITERATIONS)
    engine.search = search = _ComparingSearch(
        engine.search.problem, 0, engine.runs, members, ITERATIONS
    )
    search.unfused = {}
    engine.advance(ITERATIONS + 1)
    return [
        f"{name} cannot be fused, and so runs more slowly in torch: {reason}"
        for name, reason in search.unfused.items()
    ]


def _same(a: Engine, b: Engine, rows: slice) -> bool:
    """Whether the runs `rows` of engine `a` have exactly the leaders and state of engine `b`.

    States are not compared if the algorithm has a target, at which runs stop early.
    """
    pairs = [(a.leader, b.leader)] + [(a.state, b.state)] * (a.target is None)
    return all(
        np.array_equal(x[rows].numpy(), y.numpy(), equal_nan=True)
        for first, second in pairs
        for x, y in zip(first, second, strict=True)
    )


def _protocol_breach(algorithm: Algorithm[Any], problem: Problem) -> str | None:
    """The first way in which short runs on `problem` break the protocol, in words, or None."""
    members = max(POPULATION, algorithm.smallest_population)

    def engine(runs: Sequence[int], steps: int) -> Engine:
        """A new engine for the given run numbers at seed 0, advanced by `steps`."""
        made = Engine(make_algorithm(algorithm), problem, 0, runs, members, ITERATIONS)
        made.advance(steps)
        return made

    whole = engine(range(3), ITERATIONS // 2)
    resumed = engine(range(3), 0)
    resumed.restore({key: values.copy() for key, values in whole.snapshot().items()})
    whole.advance(ITERATIONS)
    resumed.advance(ITERATIONS)
    if not _same(whole, engine(range(3), ITERATIONS + 1), slice(None)):
        return "differs between two tries with one seed; draw only from search.random"
    if not _same(whole, engine([1], ITERATIONS + 1), slice(1, 2)):
        return "differs alone and in a batch; no run may depend on another"
    if not _same(whole, resumed, slice(None)):
        return "differs after a resume; keep all that a step needs in its state"
    points = [whole.leader.position] + [whole.state[0]] * isinstance(whole.state, Population)
    if not all(
        torch.equal(x.float().clamp(problem.lower.float(), problem.upper.float()), x.float())
        for x in points
    ):
        return "keeps points out of bounds; keep those that search.evaluate returns"
    said = algorithm.evaluations(members, ITERATIONS)
    made = whole.evaluations.max()
    if made > said or (made < said and whole.target is None):
        return f"makes {made} evaluations, but its `evaluations` says {said}"
    return None
