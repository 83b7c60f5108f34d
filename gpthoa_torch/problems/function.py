"""Any batched tensor function on a box."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels.interface import Backend
from gpthoa_torch.problems.base import Problem

Objective = Callable[[Tensor], Tensor]


class FunctionProblem(Problem):
    """A user's objective in a box. Points are float64, unless a bound is a float32 tensor."""

    start: Tensor | None = None

    def __init__(self, objective: Objective, lower: Any, upper: Any, backend: Backend) -> None:
        if not callable(objective):
            raise InputError("objective: must be a function")
        self.objective, self.backend = objective, backend
        single = any(
            isinstance(end, Tensor) and end.dtype == torch.float32 for end in (lower, upper)
        )
        dtype = torch.float32 if single else torch.float64
        try:
            low, high = torch.broadcast_tensors(
                *(torch.as_tensor(end, dtype=dtype).detach().cpu() for end in (lower, upper))
            )
        except (RuntimeError, TypeError, ValueError):
            raise InputError("lower, upper: must be lists of numbers of one length") from None
        if low.ndim != 1 or len(low) == 0:
            raise InputError(
                "lower, upper: at least one must be a list with a number for each dimension"
            )
        if not ((high - low).isfinite() & (low <= high)).all():
            raise InputError("lower, upper: must be finite, with lower <= upper")
        self.lower, self.upper = (end.contiguous().to(backend.device) for end in (low, high))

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
        if not ((self.lower <= points) & (points <= self.upper)).all():
            raise InputError("start: must lie within lower and upper")
        self.start = points.expand(runs, dim)

    def given(self, seed: int, runs: Tensor) -> Tensor | None:
        return None if self.start is None else self.start[runs, None]

    def cost(self, x: Tensor) -> Tensor:
        # A copy, so that an objective that works in place cannot move the population. It runs
        # outside inference mode, so that it may turn autograd on, or keep the tensors it makes.
        with torch.inference_mode(False), torch.no_grad():
            values = self.objective(x.clone())
        if not isinstance(values, Tensor) or values.shape != x.shape[:-1]:
            got = tuple(values.shape) if isinstance(values, Tensor) else type(values).__name__
            raise InputError(
                f"objective: must map a tensor {tuple(x.shape)} to a tensor "
                f"{tuple(x.shape[:-1])}, got {got}"
            )
        return values.detach().to(x.dtype)
