"""Any function on a box, with constraints and whole numbers."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels.interface import Backend
from gpthoa_torch.problems.base import Problem
from gpthoa_torch.problems.function_checks import try_out
from gpthoa_torch.problems.ranking import HUGE, is_feasible, objective_in, ranked_at_any_scale
from gpthoa_torch.problems.scipy_constraints import RangeConstraint, is_scipys, onto_equalities
from gpthoa_torch.problems.user_function import UserFunction

Objective = Callable[[Any], Any]


class FunctionProblem(Problem):
    """A user's objective in a box. Points are float64, unless a bound is a float32 tensor.

    A dimension of whole numbers is searched as a real one, and rounded for each evaluation. Its
    box reaches half a unit further, so that the first and last number get as much room as any.
    """

    start: Tensor | None = None
    is_whole: Tensor | None = None

    def __init__(
        self,
        objective: Objective,
        lower: Any,
        upper: Any,
        backend: Backend,
        vectorized: bool = True,
        constraints: Any = (),
        integrality: Any = None,
    ) -> None:
        self.objective, self.backend = UserFunction(objective, "objective", vectorized), backend
        if is_scipys(lower):
            if upper is not None:
                raise InputError(
                    "upper: must be left out beside SciPy's Bounds; name the algorithm="
                )
            lower, upper = lower.lb, lower.ub
        single = any(
            isinstance(end, Tensor) and end.dtype == torch.float32 for end in (lower, upper)
        )
        dtype = torch.float32 if single else torch.float64
        try:
            low, high = torch.broadcast_tensors(
                *(torch.as_tensor(end, dtype=dtype).detach().cpu() for end in (lower, upper))
            )
        except (RuntimeError, TypeError, ValueError):
            raise InputError(
                "lower, upper: must be lists of numbers of one length; "
                "split a list of pairs with lower, upper = zip(*bounds)"
            ) from None
        if low.ndim != 1 or len(low) == 0:
            raise InputError(
                "lower, upper: at least one must be a list with a number for each dimension"
            )
        if not ((high - low).isfinite() & (low <= high)).all():
            raise InputError("lower, upper: must be finite, with lower <= upper")
        self.lower, self.upper = (end.contiguous().to(backend.device) for end in (low, high))
        self.least, self.most = self.lower, self.upper  # of the points that the user sees
        if integrality is not None:
            self._keep_whole(integrality)
        listed = constraints if isinstance(constraints, Sequence) else [constraints]
        self.constraints = [
            RangeConstraint(each, f"constraints[{k}]", self.lower)
            if is_scipys(each)
            else UserFunction(each, f"constraints[{k}]", vectorized, is_constraint=True)
            for k, each in enumerate(() if constraints is None else listed)
        ]
        ranges = [each for each in self.constraints if isinstance(each, RangeConstraint)]
        self.equalities = [each for each in ranges if each.is_equality.any()]

    def _keep_whole(self, integrality: Any) -> None:
        dim = len(self.lower)
        try:
            flags = torch.as_tensor(integrality).expand(dim)
        except (RuntimeError, TypeError, ValueError):
            flags = None
        if flags is None or not ((flags == 0) | (flags == 1)).all():
            raise InputError(f"integrality: must be true or false, once or {dim} times")
        self.is_whole = whole = flags.bool().to(self.lower.device)
        self.least = self.lower.ceil().where(whole, self.lower)
        self.most = self.upper.floor().where(whole, self.upper)
        if len(empty := (self.least > self.most).nonzero()):
            raise InputError(
                f"integrality: dimension {int(empty[0])} has no whole number in its box"
            )
        self.lower, self.upper = self.least - whole / 2, self.most + whole / 2

    def rounded(self, x: Tensor) -> Tensor:
        """Points of the search as the user's functions get them."""
        if self.is_whole is None:
            return x
        return (x.round().clamp(self.least, self.most) + 0.0).where(self.is_whole, x)  # not -0

    def start_at(self, start: Any, runs: int) -> None:
        """Check and keep the user's starting point: one for all the runs, or one for each."""
        dim = len(self.lower)
        try:
            points = torch.as_tensor(start, dtype=self.lower.dtype).detach().to(self.lower.device)
        except (RuntimeError, TypeError, ValueError):
            raise InputError("start: must be a list of numbers") from None
        if points.shape not in ((dim,), (runs, dim)):
            raise InputError(
                f"start: must have shape ({dim},) or ({runs}, {dim}), got {tuple(points.shape)}"
            )
        inside = points.clamp(self.least, self.most)
        # A float32 on a bound may have been rounded to beyond it.
        is_single = getattr(start, "dtype", None) in (torch.float32, np.float32)
        if not torch.equal(*(each.float() if is_single else each for each in (inside, points))):
            raise InputError("start: must lie within lower and upper")
        points = inside
        if not torch.equal(self.rounded(points), points):
            raise InputError("start: must have whole numbers where integrality asks for them")
        self.start = points.expand(runs, dim)

    def given(self, seed: int, runs: Tensor) -> Tensor | None:
        return None if self.start is None else self.start[runs, None]

    @property
    def _functions(self) -> list[UserFunction]:
        own = (
            each.values if isinstance(each, RangeConstraint) else each for each in self.constraints
        )
        return [self.objective, *own]

    @property
    def takes_numpy(self) -> bool:
        """Whether any of its functions is given arrays. That is known once they are tried out."""
        return any(each.takes_numpy for each in self._functions)

    def try_out(self, runs: int, members: int) -> None:
        """Try each function on batches of this size, and leave the global random streams be."""
        shape, generator = (2, runs, members, len(self.lower)), torch.Generator().manual_seed(0)
        shares = torch.rand(shape, generator=generator, device="cpu").to(self.lower)
        x, others = self.rounded(self.lower + shares * (self.upper - self.lower))
        states = torch.get_rng_state(), np.random.get_state()
        try:
            for function in self._functions:
                try_out(function, x, others)
        finally:
            torch.set_rng_state(states[0])
            np.random.set_state(states[1])

    def _violation(self, x: Tensor) -> Tensor:
        values = torch.cat([constraint(x) for constraint in self.constraints], dim=-1)
        return values.nan_to_num(math.inf, math.inf).relu().sum(dim=-1)

    def cost(self, x: Tensor) -> Tensor:
        x = self.rounded(x)
        values = self.objective(x)
        if not self.constraints:
            return values
        return ranked_at_any_scale(values, [self._violation(x)])

    def confine(self, x: Tensor) -> Tensor:
        x = super().confine(x)
        if not self.equalities:
            return x
        is_free = (
            torch.ones_like(self.lower, dtype=torch.bool)
            if self.is_whole is None
            else ~self.is_whole
        )
        points = self.rounded(x).flatten(0, 1)
        repaired = onto_equalities(points, self.equalities, self.lower, self.upper, is_free)
        return repaired.view_as(x).where(is_free, x)

    def values_of(self, cost: Tensor) -> Tensor:
        """The objective behind each cost, or infinity where the point is not feasible."""
        return objective_in(cost) if self.constraints else cost

    def described(self, x: Tensor, cost: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The point, the objective and the violation of leaders `(runs, dim)` of this cost."""
        x, cost = self.rounded(x.to(self.lower.device)), cost.to(self.lower.device)
        value, violation = self.values_of(cost), torch.zeros_like(cost)
        if self.constraints and not (feasible := is_feasible(cost, HUGE)).all():
            value = value.where(feasible, self.objective(x[:, None])[:, 0])
            violation = violation.where(feasible, self._violation(x[:, None])[:, 0])
        return x, value, violation
