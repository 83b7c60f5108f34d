"""How far a small choice of candidates is from a radio goal, quickly enough for every move."""

from typing import NamedTuple

import numpy as np

from gpthoa_torch.kernels.host.segments import Segments, reaches
from gpthoa_torch.kernels.jit.compiling import Array, compiled, inline


class Radios(NamedTuple):
    """What decides the links. A radio is x, y and its range."""

    candidates: Array
    standing: Array
    gateways: Array  # (n, 2)
    walls: Segments
    must_survive: bool  # the loss of any one sensor


@inline
def _are_linked(radios: Radios, own: Array, a: int, b: int, sensors: int) -> bool:
    """Whether two points are linked. All the gateways are one point, after the sensors."""
    a, b, gateways, walls = min(a, b), max(a, b), radios.gateways, radios.walls
    x, y, reach = own[a, 0], own[a, 1], own[a, 2]
    if b < sensors:
        return reaches(x, y, own[b, 0], own[b, 1], min(reach, own[b, 2]), walls)
    linked = False
    for k in range(len(gateways)):
        linked |= reaches(x, y, gateways[k, 0], gateways[k, 1], reach, walls)
    return linked


@compiled
def count_faults(radios: Radios, chosen: Array, new: int, old: int) -> int:
    """The parts of the network beyond one and, if it must survive, the sensors that would split it.

    It is that of the `chosen` candidates with `new` in place of `old`; -1 stands for none.
    """
    own, sensors = np.empty((len(radios.standing) + len(chosen) + 1, 3)), 0
    for k in range(len(own)):
        source, row = radios.standing, k
        if k >= len(radios.standing):
            source = radios.candidates
            row = new if k == len(own) - 1 else chosen[k - len(radios.standing)]
            if row < 0 or row == old:
                continue
        for column in range(3):
            own[sensors, column] = source[row, column]
        sensors += 1
    # Tarjan's depth-first search, with each point's parent in place of a stack.
    points = sensors + (len(radios.gateways) > 0)
    found, low, parent, tried, splits = np.zeros((5, points), np.int64)
    faults, clock = -1, 0
    for root in range(points - 1, -1, -1):
        if found[root]:
            continue
        faults, clock, at = faults + 1, clock + 1, root
        found[root], low[root], parent[root], splits[root] = clock, clock, -1, -1
        while at >= 0:
            other = tried[at]
            if other == points:
                child, at = at, parent[at]
                if at >= 0:
                    low[at] = min(low[at], low[child])
                    splits[at] += low[child] >= found[at]
                continue
            tried[at] += 1
            if other == at or (found[other] and not radios.must_survive):
                continue
            if _are_linked(radios, own, at, other, sensors):
                if found[other]:
                    low[at] = min(low[at], found[other])
                else:
                    clock += 1
                    found[other], low[other], parent[other], at = clock, clock, at, other
    for k in range(sensors if radios.must_survive else 0):
        faults += splits[k] > 0
    return max(faults, 0)
