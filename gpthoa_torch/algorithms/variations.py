"""The `vary` key: a grid of values for an algorithm's constants, run together in one batch."""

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
    """One point of a `vary` grid: the algorithm with `changes` applied, and its index `number`."""

    algorithm: Algorithm[Any]
    changes: Mapping[str, Any] = {}
    number: int = 0


def variations(algorithm: Algorithm[Any], vary: Mapping[str, Sequence[Any]]) -> list[Variation]:
    """A `Variation` for every combination of the values in `vary`.

    Constants that this algorithm lacks are ignored, since they may belong to another of the job.
    """
    names = [name for name in vary if name in vars(algorithm)]
    found = []
    for number, values in enumerate(itertools.product(*(vary[name] for name in names))):
        changed = build(
            type(algorithm), vars(algorithm) | dict(zip(names, values, strict=True)), "vary"
        )
        found.append(Variation(changed, {name: getattr(changed, name) for name in names}, number))
    return found


def check_names(algorithms: Sequence[Algorithm[Any]], vary: Mapping[str, Any]) -> None:
    """Raise `InputError` if `vary` names a constant that none of the algorithms has."""
    known = dict.fromkeys(name for algorithm in algorithms for name in vars(algorithm))
    for name in vary:
        if name not in known:
            raise InputError(f"vary.{name}: unknown constant; choose from {', '.join(known)}")


def batchable_groups(settings: Sequence[Variation]) -> list[list[Variation]]:
    """The variations, split into groups that can each run as one batch.

    Within a group only float constants differ, and none that the algorithm lists in `shaping`.
    """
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


def merge_per_run(algorithms: Sequence[Algorithm[Any]]) -> Algorithm[Any]:
    """Merge the algorithms of a batch's runs into one, whose differing constants are `PerRun`."""
    blended = copy.copy(algorithms[0])
    if any(each is not algorithms[0] for each in algorithms):
        for name in vars(algorithms[0]):
            object.__setattr__(blended, name, per_run([getattr(each, name) for each in algorithms]))
    return blended
