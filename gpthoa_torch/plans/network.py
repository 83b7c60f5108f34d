"""Which sensors can reach each other by radio."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.world.footprints import clear_share

NO_WALLS = np.zeros((0, 2, 2))
FEW = 1000  # sensors; up to here, looking at every pair is quicker than loading a kernel


def spanning_forest(
    layout: Floats, ranges: Floats, walls: Floats = NO_WALLS
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each sensor's component, numbered from the largest, and the sensor that links it in.

    Two sensors are linked when each is within the other's range, with no wall between. A
    component's first sensor links to itself. The search needs no list of all the links, which a
    pile of sensors would make huge.
    """
    if len(layout) <= FEW or len(walls):
        component, parent = _link_few(layout, ranges, walls)
    else:
        from gpthoa_torch.kernels.host.radio_links import link_up

        component, parent = link_up(layout, ranges)
    _, labels, sizes = np.unique(component, return_inverse=True, return_counts=True)
    return np.argsort(np.argsort(-sizes, kind="stable"))[labels], parent


def _link_few(
    layout: Floats, ranges: Floats, walls: Floats
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    component, parent = np.zeros(len(layout), np.int64), np.arange(len(layout))
    unreached = parent.copy()
    while len(unreached):
        queue, unreached = [unreached[0]], unreached[1:]
        for sensor in queue:
            linked = np.hypot(*(layout[unreached] - layout[sensor]).T) <= np.minimum(
                ranges[unreached], ranges[sensor]
            )
            if len(walls):
                linked[linked] = clear_share(layout[sensor], layout[unreached[linked]], walls) == 1
            parent[unreached[linked]] = sensor
            queue.extend(unreached[linked])
            unreached = unreached[~linked]
        component[queue] = queue[0]
    return component, parent


class Network(NamedTuple):
    """Component 0 delivers its readings: it is all that reach a gateway, or else the largest."""

    component: NDArray[np.int64]
    links: Floats  # (n, 2, 2): enough to hold each component together, and to its gateways


def _nearest(layout: Floats, gateways: Floats, walls: Floats) -> tuple[Floats, NDArray[np.int64]]:
    if not len(walls):
        return KDTree(gateways).query(layout)
    clear = clear_share(layout[:, None], gateways, walls) == 1
    apart = np.where(clear, cdist(layout, gateways), np.inf)
    return apart.min(axis=1), apart.argmin(axis=1)


def network_of(
    layout: Floats, ranges: Floats, gateways: Floats, walls: Floats = NO_WALLS
) -> Network:
    component, parent = spanning_forest(layout, ranges, walls)
    links = np.stack([layout, layout[parent]], axis=1)[parent != np.arange(len(layout))]
    if len(gateways):
        distance, nearest = _nearest(layout, gateways, walls)
        direct = distance <= ranges
        cut_off = ~np.isin(component, component[direct])
        component = np.where(
            cut_off, 1 + np.searchsorted(np.unique(component[cut_off]), component), 0
        )
        links = np.vstack([links, np.stack([layout, gateways[nearest]], axis=1)[direct]])
    return Network(component, links)
