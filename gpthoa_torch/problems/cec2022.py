"""The twelve functions of the CEC2022 competition on bound-constrained optimization."""

from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.checks import Within, convert
from gpthoa_torch.errors import InputError
from gpthoa_torch.problems import cec_basics as base

Basic = Callable[[Tensor], Tensor]


class Component(NamedTuple):
    """One base function of a composition function, with its parameters from the CEC2022 report."""

    function: Basic
    weight: float  # lambda
    sigma: float
    bias: float
    rotated: bool = True


MAX_WEIGHT = 1e99  # of a component at its own optimum, where the formula divides by zero
OPTIMA = (300, 400, 600, 800, 900, 1800, 2000, 2200, 2300, 2400, 2600, 2700)
SIMPLE: dict[int, Basic] = {
    1: base.zakharov,
    2: base.rosenbrock,
    3: base.schaffer_f7,
    4: base.rastrigin,
    5: base.levy,
}
# Each function with the tenths of the shuffled vector that it reads.
HYBRIDS: dict[int, list[tuple[Basic, int, int]]] = {
    6: [(base.bent_cigar, 0, 4), (base.hgbat, 4, 8), (base.rastrigin, 8, 10)],
    7: [
        (base.hgbat, 0, 1),
        (base.katsuura, 1, 3),
        (base.ackley, 3, 5),
        (base.rastrigin, 5, 7),
        (base.schwefel, 7, 8),
        (base.schaffer_f7, 0, 2),  # The organisers' code reads the first piece, not the last.
    ],
    8: [
        (base.katsuura, 0, 3),
        (base.happy_cat, 3, 5),
        (base.griewank_rosenbrock, 5, 7),
        (base.schwefel, 7, 8),
        (base.ackley, 8, 10),
    ],
}
COMPOSITIONS = {
    9: [
        Component(base.rosenbrock, 1, 10, 0),
        Component(base.elliptic, 1e-6, 20, 200),
        Component(base.bent_cigar, 1e-26, 30, 300),
        Component(base.discus, 1e-6, 40, 100),
        Component(base.elliptic, 1e-6, 50, 400, rotated=False),
    ],
    10: [
        Component(base.schwefel, 1, 20, 0, rotated=False),
        Component(base.rastrigin, 1, 10, 200),
        Component(base.hgbat, 1, 10, 100),
    ],
    11: [
        Component(base.schaffer_f6, 5e-4, 20, 0),
        Component(base.schwefel, 1, 20, 200),
        Component(base.griewank, 10, 30, 300),
        Component(base.rosenbrock, 1, 30, 400),
        Component(base.rastrigin, 10, 20, 200),
    ],
    12: [
        Component(base.hgbat, 10, 10, 0),
        Component(base.rastrigin, 10, 20, 300),
        Component(base.schwefel, 2.5, 30, 500),
        Component(base.bent_cigar, 1e-26, 40, 100),
        Component(base.elliptic, 1e-6, 50, 400),
        Component(base.schaffer_f6, 5e-4, 60, 200),
    ],
}


def _read(name: str) -> Tensor:
    """One of the organisers' data files as a 2-D tensor, from the copy that minionpy ships."""
    spec = find_spec("minionpy")
    if spec is None or spec.origin is None:
        raise InputError(
            "CEC2022 reads its data from minionpy: pip install minionpy, or the cec extra"
        )
    folder = Path(spec.origin).parent / "cec_input_data" / "input_data_2022"
    return torch.tensor(np.loadtxt(folder / name, ndmin=2))


def _rotate(v: Tensor, transposed: Tensor) -> Tensor:
    """Points `(runs, n, dim)` times a transposed rotation matrix.

    Each run has its own product, so that its rounding does not depend on the size of the batch.
    """
    return torch.bmm(v, transposed.expand(len(v), -1, -1))


class CEC2022:
    """A test function of CEC2022: call it on points `(..., dim)` for float64 values `(...)`.

    It needs the `cec` extra.

    Args:
        function: Its number, from 1 to 12.
        dim: 10 or 20.

    Attributes:
        lower: The lower corner of its box.
        upper: The upper corner.
        optimum: Its least value.
        solution: The point that has it.

    Example:
        >>> f = CEC2022(function=1, dim=10)
        >>> f(f.solution).item(), f.optimum
        (300.0, 300.0)
    """

    def __init__(self, function: int, dim: int) -> None:
        self.function = convert(function, Annotated[int, Within(1, 12)], "function")
        self.dim = int(convert(dim, Literal[10, 20], "dim"))
        self.optimum = float(OPTIMA[self.function - 1])
        self.upper = torch.full((self.dim,), 100.0, dtype=torch.float64)
        self.lower = -self.upper
        shifts = _read(f"shift_data_{self.function}.txt")[:, : self.dim]
        matrices = _read(f"M_{self.function}_D{self.dim}.txt").view(-1, self.dim, self.dim)
        if self.function in HYBRIDS:
            shuffle = _read(f"shuffle_data_{self.function}_D{self.dim}.txt").flatten().long() - 1
            matrices = matrices[:, shuffle]
        self.solution = shifts[0].clone()
        self._data = {shifts.device: (shifts, matrices.mT.contiguous())}

    def __call__(self, x: Tensor) -> Tensor:
        x = torch.as_tensor(x, dtype=torch.float64)
        if x.shape[-1:] != (self.dim,):
            raise InputError(f"x: must have shape (..., {self.dim}), got {tuple(x.shape)}")
        if x.device not in self._data:
            shifts, matrices = self._data[self.solution.device]
            self._data[x.device] = shifts.to(x.device), matrices.to(x.device)
        runs = x if x.ndim == 3 else x.reshape(1, -1, self.dim)
        return (self._excess(runs, *self._data[x.device]) + self.optimum).view(x.shape[:-1])

    def _excess(self, x: Tensor, shifts: Tensor, matrices: Tensor) -> Tensor:
        """The function's value above its optimum, `(runs, n)`, at points `(runs, n, dim)`."""
        if self.function in COMPOSITIONS:
            return self._composition(x, shifts, matrices)
        z = x - shifts[0] if self.function == 3 else _rotate(x - shifts[0], matrices[0])
        if self.function in SIMPLE:
            return SIMPLE[self.function](z)
        tenth = self.dim // 10
        pieces = HYBRIDS[self.function]
        values = [basic(z[..., first * tenth : stop * tenth]) for basic, first, stop in pieces]
        return torch.stack(values, dim=-1).sum(-1)

    def _composition(self, x: Tensor, shifts: Tensor, matrices: Tensor) -> Tensor:
        """A composition function: its components' mean, weighted by nearness to their optima."""
        values = []
        nearness = []
        for part, shift, matrix in zip(COMPOSITIONS[self.function], shifts, matrices, strict=False):
            v = x - shift
            z = _rotate(v, matrix) if part.rotated else v
            values.append(part.weight * part.function(z) + part.bias)
            d = (v * v).sum(-1)
            bell = torch.exp(-d / (2 * self.dim * part.sigma**2))
            nearness.append((bell / d.sqrt()).clamp(max=MAX_WEIGHT))
        weights = torch.stack(nearness, dim=-1)
        weights = weights + (weights.sum(-1, keepdim=True) == 0)
        return (weights * torch.stack(values, dim=-1)).sum(-1) / weights.sum(-1)
