"""Frozen dataclasses that check their own values against their annotations."""

import dataclasses
import math
import numbers
import types
from collections.abc import Callable, Mapping
from functools import cache
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from gpthoa_torch.errors import InputError

MAX_MAGNITUDE = 1e300  # a number this large counts as infinite


@dataclasses.dataclass(frozen=True)
class Within:
    """The range of a number, for use in `Annotated`. `above` excludes the low end."""

    low: float
    high: float = math.inf
    above: bool = False

    def holds(self, value: float) -> bool:
        """Whether `value` lies in the range."""
        return (value > self.low if self.above else value >= self.low) and value <= self.high

    def __str__(self) -> str:
        low = f"{'above' if self.above else 'at least'} {self.low:,}"
        return low if self.high == math.inf else f"{low} and at most {self.high:,}"


Positive = Annotated[float, Within(0, 10**9, above=True)]
NonNegative = Annotated[float, Within(0, 10**9)]
Share = Annotated[float, Within(0, 1)]
Count = Annotated[int, Within(1)]


class Checked:
    """Base of a frozen dataclass whose fields are converted to their annotated types and checked.

    Every error message starts with the field's name, so that `build` can prefix the section.
    """

    def __post_init__(self) -> None:
        for name, kind in _field_types(type(self)).items():
            object.__setattr__(self, name, convert(getattr(self, name), kind, name))
        self.check()

    def check(self) -> None:
        """Raise `InputError` if the fields contradict each other."""


C = TypeVar("C")


def build(cls: type[C], values: Mapping[str, Any], section: str = "") -> C:
    """An instance of the `Checked` dataclass `cls`, with its fields from the mapping `values`.

    An unknown, missing or invalid key raises `InputError`, which names it as `section.key`.
    """
    prefix = f"{section}." if section else ""
    known = _field_types(cls)
    for key in values:
        if key not in known:
            raise InputError(f"{prefix}{key}: unknown key; known keys: {', '.join(known)}")
    for field in dataclasses.fields(cls):  # type: ignore[arg-type]
        if field.name not in values and field.default is field.default_factory:  # both missing
            raise InputError(f"{prefix}{field.name}: is missing")
    try:
        return cls(**values)
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None


def convert(value: Any, kind: Any, key: str) -> Any:
    """Return `value` as the annotated `kind`, or raise `InputError` naming `key`."""
    origin, arguments = get_origin(kind), get_args(kind)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if origin in (Union, types.UnionType):
        return None if value is None else convert(value, arguments[0], key)
    if origin is Annotated:
        value = convert(value, arguments[0], key)
        _require(arguments[1].holds(value), key, str(arguments[1]), value)
    elif origin is Literal:
        _require(value in arguments, key, f"one of {', '.join(map(str, arguments))}", value)
    elif origin is tuple:
        items = value if isinstance(value, list | tuple | range) else [value]
        value = tuple(convert(item, arguments[0], key) for item in items)
    elif origin is dict:
        _require(isinstance(value, Mapping), key, "a mapping", value)
        value = {str(k): convert(v, arguments[1], f"{key}.{k}") for k, v in value.items()}
    elif isinstance(kind, type) and issubclass(kind, Checked):
        if not isinstance(value, kind):
            _require(isinstance(value, Mapping), key, f"a {kind.__name__} or a mapping", value)
            value = build(kind, value, key)
    elif kind is not Any:
        value = _convert_scalar(value, kind, key)
    return value


def _convert_scalar(value: Any, kind: type, key: str) -> Any:
    """Return `value` as the float, int, str or bool `kind`, or raise `InputError` naming `key`."""
    number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    finite = number and abs(value) < MAX_MAGNITUDE
    if kind is float:
        _require(finite, key, "a finite number", value)
    elif kind is int:
        _require(finite and value == int(value), key, "a whole number", value)
    elif kind is str:
        # A float has lost its spelling: 1.10 and 1.1 are different ids.
        _require(
            isinstance(value, str) or type(value) is int, key, "text, so put it in quotes", value
        )
    else:
        _require(isinstance(value, bool), key, "true or false", value)
    return kind(value)


def _require(condition: bool, key: str, expected: str, value: Any) -> None:
    """Unless `condition` holds, raise the `InputError` "key: must be expected, got value"."""
    if not condition:
        raise InputError(f"{key}: must be {expected}, got {value!r:.80}")


def _read_types(cls: Any) -> dict[str, Any]:
    """The annotation of each field of a dataclass, with any `Annotated` ranges kept."""
    hints = get_type_hints(cls, include_extras=True)
    return {field.name: hints[field.name] for field in dataclasses.fields(cls)}


_field_types: Callable[[Any], dict[str, Any]] = cache(_read_types)
