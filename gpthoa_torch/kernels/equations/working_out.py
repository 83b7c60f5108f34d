"""Work out the tensor that an operand stands for: in one pass if possible, else in torch."""

from functools import partial
from typing import Any

from torch import Tensor

from gpthoa_torch.kernels.equations.formulas import Formula, formula_of
from gpthoa_torch.kernels.equations.operands import (
    Draw,
    Expression,
    Lengths,
    Operand,
    Rows,
    measured,
    take,
)
from gpthoa_torch.kernels.interface import Backend
from gpthoa_torch.kernels.per_run import ALL, for_each_value


def drawn(backend: Backend, draw: Draw) -> Tensor:
    """The float32 numbers of a draw. Its degrees of freedom may be `PerRun`."""
    stream, count = draw.stream, draw.members * draw.dim

    def of_runs(rows: Any, freedom: float) -> Tensor:
        own = stream if rows is ALL else stream._replace(runs=stream.runs[rows])
        return backend.student(own, count, freedom) if freedom else backend.uniform(own, count)

    numbers = for_each_value(of_runs, [draw.freedom], backend.device)
    return numbers.view(numbers.shape[0], draw.members, draw.dim)


def fused(backend: Backend, operand: Operand) -> Formula | None:
    """`operand` as this back end's fused kernels take it, or None if they cannot."""
    return formula_of(operand, partial(drawn, backend)) if backend.compute else None


def worked_out(backend: Backend, operand: Operand) -> Any:
    """The tensor that `operand` stands for. Tensors and numbers come back as they are."""
    if isinstance(operand, Expression):
        if backend.compute and (formula := fused(backend, operand)):
            return backend.compute(formula)
        return operand.equation(*(worked_out(backend, each) for each in operand.operands))
    if isinstance(operand, Draw):
        return drawn(backend, operand)
    if isinstance(operand, Rows):
        return take(*operand)
    return measured(operand) if isinstance(operand, Lengths) else operand
