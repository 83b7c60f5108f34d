"""Which sensors can reach each other by radio."""

import numpy as np
from numpy.typing import NDArray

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
