"""The protocol of an optimizer, the engine that drives it, and the optimizers by name."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from gpthoa_torch.algorithms.search import Algorithm
from gpthoa_torch.algorithms.user_algorithms import checked_class
from gpthoa_torch.checks import build, convert
from gpthoa_torch.defaults import CONSTANTS
from gpthoa_torch.errors import InputError


def _class_of(name: str) -> type[Algorithm[Any]]:
    module = import_module(f"{__name__}.optimizers.{name}")
    (found,) = (
        each
        for each in vars(module).values()
        if isinstance(each, type)
        and issubclass(each, Algorithm)
        and each.__module__.startswith(module.__name__)
    )
    return found


Named = str | type[Algorithm[Any]] | Algorithm[Any]
ALGORITHMS = {name: _class_of(name) for name in CONSTANTS}
# By class, since a user may register their own under one of these names.
_DEFAULTS = {kind: CONSTANTS[name] for name, kind in ALGORITHMS.items()}


def make_algorithm(
    name: Named, params: Mapping[str, Any] | None = None, section: str = "params"
) -> Algorithm[Any]:
    """The algorithm with its default constants, but for those in `params`."""
    changes = convert(params or {}, dict[str, Any], section)
    if isinstance(name, Algorithm):
        return build(checked_class(type(name), "algorithm"), vars(name) | changes, section)
    if not isinstance(name, type) and (not isinstance(name, str) or name not in ALGORITHMS):
        raise InputError(f"algorithm: unknown name {name!r}; choose from {', '.join(ALGORITHMS)}")
    kind = checked_class(name, "algorithm") if isinstance(name, type) else ALGORITHMS[name]
    return build(kind, _DEFAULTS.get(kind, {}) | changes, section)
