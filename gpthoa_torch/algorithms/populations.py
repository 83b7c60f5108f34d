"""A population of points, and the ways to pick and replace its members in every run at once."""

from typing import Any, NamedTuple, TypeVar

import torch
from torch import Tensor

from gpthoa_torch.kernels.equations.operands import run_numbers, spread, take


class Population(NamedTuple):
    """The points that a batch of runs holds, with their costs. It is the simplest state.

    Attributes:
        position: `(runs, members, dim)`: the points.
        cost: `(runs, members)`: the cost of each. Lower is better.

    Example:
        >>> import torch
        >>> Population(torch.zeros(2, 5, 3), torch.arange(10.0).view(2, 5)).cost.amin(dim=1)
        tensor([0., 5.])
    """

    position: Tensor
    cost: Tensor


Group = TypeVar("Group", bound=Any)


# On the CPU, `gather`, `scatter` and `where` go element by element, so NumPy moves
# whole rows there. Elsewhere launches are the cost, and those three need the fewest.


def pick(group: Group, members: Tensor) -> Group:
    """Pick `members`, `(runs, k)`, from each tensor of a named tuple."""
    return type(group)(*(take(part, members) for part in group))


def put(old: Population, members: Tensor, new: Population) -> Population:
    """Overwrite the distinct `members` of `old` with `new`."""
    if old.position.is_cpu:
        rows = _rows(members)
        old.position.numpy()[rows], old.cost.numpy()[rows] = new.position.numpy(), new.cost.numpy()
    else:
        old.position.scatter_(1, spread(members, old.position), new.position)
        old.cost.scatter_(1, members, new.cost)
    return old


def concatenate(*groups: Group) -> Group:
    """The members of several named tuples, one after the other."""
    return type(groups[0])(*(torch.cat(parts, dim=1) for parts in zip(*groups, strict=True)))


def _rows(members: Tensor) -> tuple[Any, Any]:
    return run_numbers(members.shape[0]), members.numpy()


def ranking(cost: Tensor) -> Tensor:
    """Each run's members from best to worst. Ties keep their order."""
    if cost.is_cpu:
        return torch.from_numpy(cost.numpy().argsort(axis=1, kind="stable"))
    return cost.argsort(dim=1, stable=True)


def replace(old: Population, new: Population, chosen: Tensor) -> Population:
    """A population with the `chosen` members, `(runs, members)`, from `new` and the rest old."""
    if chosen.is_cpu and old.position.shape == new.position.shape:
        return overwrite(
            Population(*(part.clone(memory_format=torch.contiguous_format) for part in old)),
            new,
            chosen,
        )
    position = torch.where(chosen[..., None], new.position, old.position)
    return Population(position, torch.where(chosen, new.cost, old.cost))


def overwrite(old: Population, new: Population, chosen: Tensor) -> Population:
    """Copy the `chosen` members of `new` into `old`, which must share no memory."""
    if not chosen.is_cpu:
        return replace(old, new, chosen)
    rows = chosen.numpy().nonzero()
    if len(rows[0]):
        for before, after in zip(old, new, strict=True):
            before.numpy()[rows] = after.numpy()[rows]
    return old
