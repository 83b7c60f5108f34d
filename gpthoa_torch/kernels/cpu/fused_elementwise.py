"""Elementwise equations in one pass over memory, with the digits that torch would give.

An equation is plain arithmetic on its arguments. A number written in it would be float64 here, so
numbers are passed in too.
"""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpthoa_torch.kernels.jit.compiling import Array, in_parallel, inline, kernel

# How the loop reads an argument, and how often: by the sizes of its last two axes.
NUMBER, EACH_MEMBER, EACH_COORDINATE = "{0}", "{0}_row[0]", "{0}_row[k]"
# Rough speeds in elements for each microsecond, which decide whether threads are worth waking.
EQUATION_SPEED = 2000
CLAMP_SPEED = 4000


@cache
def _compiled(equation: Callable[..., Any], forms: tuple[str, ...]) -> Any:
    """Generate and compile a loop that applies `equation` to every element of a population.

    `forms` says whether each argument is a number, or varies by member or by coordinate. A loop is
    vectorized only if it knows which arguments are constant along a row.
    """
    names = [f"a{k}" for k in range(len(forms))]
    lines = [
        f"def {equation.__name__}(first, stop, out, {', '.join(names)}):",
        " for item in range(first, stop):",
        "  run, member = divmod(item, out.shape[1])",
        "  row = out[run, member]",
        *(
            f"  {name}_row = {name}[min(run, len({name}) - 1), min(member, {name}.shape[1] - 1)]"
            for name, form in zip(names, forms, strict=True)
            if form != NUMBER
        ),
        *(
            f"  {name}_one = {form.format(name)}"
            for name, form in zip(names, forms, strict=True)
            if form != EACH_COORDINATE
        ),
        "  for k in range(len(row)):",
        "   row[k] = equation({})".format(
            ", ".join(
                form.format(name) if form == EACH_COORDINATE else f"{name}_one"
                for name, form in zip(names, forms, strict=True)
            )
        ),
    ]
    source = "\n".join(lines)
    scope = {"equation": inline(equation), "__name__": __name__}
    exec(source, scope)
    return kernel(scope[equation.__name__], equation, source + inspect.getsource(equation))


def compute(equation: Callable[..., Tensor], x: Tensor, *others: Tensor | float) -> Tensor:
    """`equation(x, *others)`, evaluated element by element without temporary tensors.

    `x` is `(runs, members, dim)`. The others are numbers, or 3-D tensors that broadcast to it.
    """
    first = x.numpy()
    out = np.empty(first.shape, first.dtype)
    arguments = [first]
    forms = [EACH_COORDINATE]
    for each in others:
        if isinstance(each, Tensor):
            arguments.append(np.ascontiguousarray(each.numpy()))
            forms.append(EACH_MEMBER if each.shape[2] == 1 else EACH_COORDINATE)
        else:
            arguments.append(first.dtype.type(each))
            forms.append(NUMBER)
    runs, members, dim = out.shape
    in_parallel(
        _compiled(equation, tuple(forms)), runs * members, dim / EQUATION_SPEED, out, *arguments
    )
    return torch.from_numpy(out)


@kernel
def _clamp(first: int, stop: int, x: Array, lower: Array, upper: Array) -> None:
    """Clamp rows `first` to `stop` of `x` in place, each coordinate to its own bounds."""
    for item in range(first, stop):
        row = x[item]
        for k in range(len(row)):
            value = lower[k] if row[k] < lower[k] else row[k]
            row[k] = upper[k] if value > upper[k] else value


def clamp(x: Tensor, lower: Tensor, upper: Tensor) -> Tensor:
    """Points `(..., dim)` clamped to the box from `lower` to `upper`. May overwrite `x`."""
    x = x.contiguous()
    rows = x.numpy().reshape(-1, x.shape[-1])
    in_parallel(_clamp, len(rows), x.shape[-1] / CLAMP_SPEED, rows, lower.numpy(), upper.numpy())
    return x
