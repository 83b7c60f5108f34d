"""Random numbers for one iteration of a batch of runs."""

import math
from typing import Any

import torch
from torch import Tensor

from gpthoa_torch.kernels.interface import Backend, Stream
from gpthoa_torch.kernels.per_run import ALL, for_each_value


class Random:
    """Each call is the next draw of this iteration, shaped `(runs, *shape)`.

    A number depends only on the seed, run, iteration, draw and place in the draw.
    """

    def __init__(
        self, backend: Backend, seed: int, runs: Tensor, iteration: int, dtype: torch.dtype
    ) -> None:
        self._backend, self._dtype = backend, dtype
        self._names, self._drawn = (seed, runs, iteration), 0

    def _next(self, draws: int = 1) -> Stream:
        self._drawn += draws
        return Stream(*self._names, self._drawn - draws)

    def _shaped(self, numbers: Tensor, shape: tuple[int, ...]) -> Tensor:
        numbers = numbers.view(numbers.shape[0], *shape)
        return numbers if numbers.dtype == self._dtype else numbers.to(self._dtype)

    def uniform(self, *shape: int) -> Tensor:
        """In the open interval (0, 1)."""
        return self._shaped(self._backend.uniform(self._next(), math.prod(shape)), shape)

    def student(self, freedom: float, *shape: int) -> Tensor:
        stream, count = self._next(2), math.prod(shape)

        def draw(rows: Any, freedom: float) -> Tensor:
            return self._backend.student(
                stream if rows is ALL else stream._replace(runs=stream.runs[rows]), count, freedom
            )

        return self._shaped(for_each_value(draw, [freedom], self._backend.device), shape)

    def normal(self, *shape: int) -> Tensor:
        return torch.erfinv(2 * self.uniform(*shape) - 1) * math.sqrt(2)

    def integers(self, size: int, *shape: int) -> Tensor:
        """From 0 to `size - 1`."""
        return (self.uniform(*shape).double() * size).long()
