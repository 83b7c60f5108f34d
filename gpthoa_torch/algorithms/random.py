"""Random numbers for one iteration of a batch of runs."""

import math

import torch
from torch import Tensor

from gpthoa_torch.kernels.equations.operands import Draw, Stream
from gpthoa_torch.kernels.equations.working_out import drawn
from gpthoa_torch.kernels.interface import Backend


class Random:
    """The counter-based random numbers of one iteration. Each call returns `(runs, *shape)`.

    A number depends only on the seed, the run, the iteration, the order of the call and its place
    in the result. So a run is the same in any batch and after a resume.
    """

    def __init__(
        self, backend: Backend, seed: int, runs: Tensor, iteration: int, dtype: torch.dtype
    ) -> None:
        self._backend = backend
        self._dtype = dtype
        self._stream_key = (seed, runs, iteration)
        self._drawn = 0

    def _next(self, draws: int = 1) -> Stream:
        """Reserve the next `draws` draws of this iteration, and return the stream of the first."""
        self._drawn += draws
        return Stream(*self._stream_key, self._drawn - draws)

    def _shaped(self, numbers: Tensor, shape: tuple[int, ...]) -> Tensor:
        """Each run's numbers as `(runs, *shape)`, in the search's dtype."""
        numbers = numbers if len(shape) == 1 else numbers.view(numbers.shape[0], *shape)
        return numbers if self._dtype == torch.float32 else numbers.to(self._dtype)

    def uniform(self, *shape: int) -> Tensor:
        """Uniform numbers in the open interval (0, 1), shaped `(runs, *shape)`."""
        return self._shaped(self._backend.uniform(self._next(), math.prod(shape)), shape)

    def student(self, freedom: float, *shape: int) -> Tensor:
        """Numbers from Student's t distribution with `freedom` degrees, shaped `(runs, *shape)`."""
        draw = Draw(self._next(2), freedom, 1, math.prod(shape))
        return self._shaped(drawn(self._backend, draw)[:, 0], shape)

    def deferred_uniform(self, members: int, dim: int) -> Draw | Tensor:
        """The numbers of `uniform(members, dim)`, to be drawn by the equation that uses them."""
        if self._dtype != torch.float32:
            return self.uniform(members, dim)
        return Draw(self._next(), 0, members, dim)

    def deferred_student(self, freedom: float, members: int, dim: int) -> Draw | Tensor:
        """The numbers of `student(freedom, members, dim)`, deferred as by `deferred_uniform`."""
        if self._dtype != torch.float32:
            return self.student(freedom, members, dim)
        return Draw(self._next(2), freedom, members, dim)

    def normal(self, *shape: int) -> Tensor:
        """Standard normal numbers, shaped `(runs, *shape)`."""
        return self.uniform(*shape).mul_(2).sub_(1).erfinv_().mul_(math.sqrt(2))

    def integers(self, size: int, *shape: int) -> Tensor:
        """Uniform integers from 0 to `size - 1`, shaped `(runs, *shape)`."""
        return (self.uniform(*shape).double() * size).long()
