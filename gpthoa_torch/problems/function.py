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
    """Points are float64, unless a bound is a float32 tensor."""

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
