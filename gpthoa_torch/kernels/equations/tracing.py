"""Turn equations, which are Python functions of tensors, into a list of elementwise steps.

The function is called once on symbols that record what is done to them. One that does anything
but elementwise arithmetic has no program, and is left to torch.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import torch

# A comparison gives 1 or 0. WHERE takes its second argument where the first is not 0.
LOAD, ADD, SUBTRACT, MULTIPLY, DIVIDE, MINIMUM, MAXIMUM = range(7)
LESS, AT_MOST, EQUAL, WHERE, ABS, SQRT, EXP = range(7, 14)

# An operand's number, or an equation followed by the trees of its arguments.
Tree = int | tuple[Any, ...]


class Step(NamedTuple):
    """One operation on the results of earlier steps. For LOAD, `first` is an operand's number."""

    operation: int
    first: int
    second: int
    third: int


class Program(NamedTuple):
    """The steps of an expression. The last one gives its value."""

    steps: tuple[Step, ...]
    literals: tuple[float, ...]  # the numbers written in it, which follow the other operands


class _Recording:
    """The steps so far. A step that is asked for twice is recorded once."""

    def __init__(self, operands: int) -> None:
        self.operands = operands
        self.steps: dict[Step, int] = {}
        self.literals: list[float] = []

    def step(self, operation: int, *arguments: Any, is_mask: bool = False) -> "_Symbol":
        """The result of an operation on symbols and numbers."""
        numbers = [self._step_of(each) for each in arguments]
        numbers += numbers[:1] * (3 - len(numbers))
        values = arguments[1:] if operation == WHERE else arguments
        is_mask |= operation in (MULTIPLY, MINIMUM, MAXIMUM, WHERE) and _are_masks(*values)
        return _Symbol(self, self._record(Step(operation, *numbers)), is_mask)

    def _step_of(self, value: Any) -> int:
        if not isinstance(value, _Symbol):
            if not isinstance(value, int | float):
                raise TypeError("only numbers may be written in a fused equation")
            if value not in self.literals:
                self.literals.append(value)
            value = _Symbol(self, None, operand=self.operands + self.literals.index(value))
        # An operand is loaded at its first use, so that few values are alive at once.
        return self._record(Step(LOAD, value.operand, 0, 0)) if value.step is None else value.step

    def _record(self, step: Step) -> int:
        return self.steps.setdefault(step, len(self.steps))

    def program(self, result: "_Symbol") -> Program:
        """The steps up to the one that gives `result`."""
        last = self._step_of(result)
        return Program(tuple(self.steps)[: last + 1], tuple(map(float, self.literals)))


def _are_masks(*values: Any) -> bool:
    return all(isinstance(each, bool) or getattr(each, "is_mask", False) for each in values)


def _method(operation: int, reflected: bool = False, is_mask: bool = False) -> Any:
    """A method of `_Symbol` that records `operation` on the symbol and its arguments."""

    def method(self: "_Symbol", *others: Any) -> "_Symbol":
        arguments = (*others, self) if reflected else (self, *others)
        return self.recording.step(operation, *arguments, is_mask=is_mask)

    return method


class _Symbol:
    """Stands for a tensor: an operand, or the result of a step."""

    def __init__(
        self, recording: _Recording, step: int | None, is_mask: bool = False, operand: int = 0
    ) -> None:
        self.recording, self.step, self.is_mask, self.operand = recording, step, is_mask, operand

    __mul__ = __rmul__ = _method(MULTIPLY)
    __sub__, __rsub__ = _method(SUBTRACT), _method(SUBTRACT, reflected=True)
    __truediv__, __rtruediv__ = _method(DIVIDE), _method(DIVIDE, reflected=True)
    __lt__, __gt__ = _method(LESS, False, True), _method(LESS, True, True)
    __le__, __ge__ = _method(AT_MOST, False, True), _method(AT_MOST, True, True)
    __eq__ = _method(EQUAL, is_mask=True)
    __and__, __or__ = _method(MINIMUM, is_mask=True), _method(MAXIMUM, is_mask=True)
    __abs__ = abs = _method(ABS)
    minimum, maximum, sqrt, exp = map(_method, (MINIMUM, MAXIMUM, SQRT, EXP))

    def __add__(self, other: Any) -> Any:
        """The sum or, as in torch, the union of two masks."""
        return self.recording.step(MAXIMUM if _are_masks(self, other) else ADD, self, other)

    __radd__ = __add__

    def __neg__(self) -> Any:
        return self * -1

    def __invert__(self) -> Any:
        return self == 0

    def __ne__(self, other: object) -> Any:
        return ~(self == other)

    def __pow__(self, exponent: int) -> Any:
        return self * self if exponent == 2 else NotImplemented

    def __bool__(self) -> bool:
        raise TypeError("a fused equation cannot branch")

    def square(self) -> Any:
        return self * self

    def clamp(self, min: Any = None, max: Any = None) -> Any:  # torch's names
        raised = self if min is None else self.maximum(min)
        return raised if max is None else raised.minimum(max)

    @classmethod
    def __torch_function__(cls, function: Any, _: Any, args: Any = (), kwargs: Any = None) -> Any:
        """Let `torch.where` take symbols, and `torch.exp(x)` and its like stand for `x.exp()`."""
        if function is torch.where and len(args) == 3:
            return args[0].recording.step(WHERE, *args)
        return getattr(cls, function.__name__)(*args, **(kwargs or {}))


def program_of(tree: Tree, operands: Sequence[Any]) -> Program:
    """The program of nested equations on these operands. Raises if they cannot be fused."""
    recording = _Recording(len(operands))

    def value(tree: Tree) -> Any:
        if isinstance(tree, int):
            is_mask = getattr(operands[tree], "dtype", type(operands[tree])) in (torch.bool, bool)
            return _Symbol(recording, None, is_mask, tree)
        return tree[0](*map(value, tree[1:]))

    if (result := value(tree)).is_mask:
        raise TypeError("its result is a mask")
    return recording.program(result)
