"""Which sensors can reach each other by radio."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from gpthoa_torch.kernels.interface import Floats

FEW = 1000  # sensors; up to here, looking at every pair is quicker than loading a kernel


def spanning_forest(layout: Floats, ranges: Floats) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each sensor's component, numbered from the largest, and the sensor that links it in.

    Two sensors are linked when each is within the other's range. A component's first sensor links
    to itself. The search needs no list of all the links, which a pile of sensors would make huge.
    """
    if len(layout) <= FEW:
        component, parent = _link_few(layout, ranges)
    else:
        from gpthoa_torch.kernels.cpu.links import link_up

        component, parent = link_up(layout, ranges)
    _, labels, sizes = np.unique(component, return_inverse=True, return_counts=True)
    return np.argsort(np.argsort(-sizes, kind="stable"))[labels], parent


def _link_few(layout: Floats, ranges: Floats) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    component, parent = np.zeros(len(layout), np.int64), np.arange(len(layout))
    unreached = parent.copy()
    while len(unreached):
        queue, unreached = [unreached[0]], unreached[1:]
        for sensor in queue:
            linked = np.hypot(*(layout[unreached] - layout[sensor]).T) <= np.minimum(
                ranges[unreached], ranges[sensor]
            )
            parent[unreached[linked]] = sensor
            queue.extend(unreached[linked])
            unreached = unreached[~linked]
        component[queue] = queue[0]
    return component, parent


class Network(NamedTuple):
    """Component 0 delivers its readings: it is all that reach a gateway, or else the largest."""

    component: NDArray[np.int64]
    links: Floats  # (n, 2, 2): enough to hold each component together, and to its gateways


def network_of(layout: Floats, ranges: Floats, gateways: Floats) -> Network:
    component, parent = spanning_forest(layout, ranges)
    links = np.stack([layout, layout[parent]], axis=1)[parent != np.arange(len(layout))]
    if len(gateways):
        distance, nearest = KDTree(gateways).query(layout)
        direct = distance <= ranges
        cut_off = ~np.isin(component, component[direct])
        component = np.where(
            cut_off, 1 + np.searchsorted(np.unique(component[cut_off]), component), 0
        )
        links = np.vstack([links, np.stack([layout, gateways[nearest]], axis=1)[direct]])
    return Network(component, links)
