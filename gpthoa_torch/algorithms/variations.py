"""Settings of an algorithm as more runs of one batch."""

import copy
import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from gpthoa_torch.algorithms.search import Algorithm
from gpthoa_torch.checks import build
from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels.per_run import per_run


class Variation(NamedTuple):
    """An algorithm with some constants changed. `number` is its place among its fellows."""

    algorithm: Algorithm[Any]
    changes: Mapping[str, Any] = {}
    number: int = 0


def variations(algorithm: Algorithm[Any], vary: Mapping[str, Sequence[Any]]) -> list[Variation]:
    """Every combination of the values of those constants that the algorithm has."""
    names, found = [name for name in vary if name in vars(algorithm)], []
    for number, values in enumerate(itertools.product(*(vary[name] for name in names))):
        changed = build(
            type(algorithm), vars(algorithm) | dict(zip(names, values, strict=True)), "vary"
        )
        found.append(Variation(changed, {name: getattr(changed, name) for name in names}, number))
    return found


def check_names(algorithms: Sequence[Algorithm[Any]], vary: Mapping[str, Any]) -> None:
    known = dict.fromkeys(name for algorithm in algorithms for name in vars(algorithm))
    for name in vary:
        if name not in known:
            raise InputError(f"vary.{name}: unknown constant; choose from {', '.join(known)}")


def in_groups(settings: Sequence[Variation]) -> list[list[Variation]]:
    """Those that can share a batch, since they differ in no shape or switch."""
    groups = defaultdict(list)
    for each in settings:
        shaping = each.algorithm.shaping
        key = tuple(
            value
            for name, value in each.changes.items()
            if shaping is None or name in shaping or not isinstance(value, float)
        )
        groups[key].append(each)
    return list(groups.values())


def blend(algorithms: Sequence[Algorithm[Any]]) -> Algorithm[Any]:
    """One algorithm for a batch, from that of each run."""
    blended = copy.copy(algorithms[0])
    if any(each is not algorithms[0] for each in algorithms):
        for name in vars(algorithms[0]):
            object.__setattr__(blended, name, per_run([getattr(each, name) for each in algorithms]))
    return blended
