"""The links that a spanning tree needs so that no one sensor's loss cuts another off.

A *block* is a part of the network that no one loss can split. At first each link of the tree is a
block, named by the sensor at its lower end. A further link closes a cycle, and merges the blocks
along it. A block's *head* is its point nearest to the root, where all the gateways count as one
point that cannot fail. A sensor that heads a block would cut that block off, so links are added,
the cheapest first, until only the root heads any.
"""

import math
from typing import NamedTuple

import numpy as np

from gpthoa_torch.kernels.host.distance_constraints import SLACK, put_constraint, squared_distance
from gpthoa_torch.kernels.host.signatures import LISTING, call_listing
from gpthoa_torch.kernels.host.spanning_tree import Radios, rate_link, spanning_tree
from gpthoa_torch.kernels.jit.compiling import Array, compiled, inline
from gpthoa_torch.kernels.jit.routines import Routine
from gpthoa_torch.kernels.poses import X

IN_RANGE = (1 - 2 * SLACK) ** 2  # the cost of links that hold with room to spare
FIRST_EXCESS, GROWTH = 0.05, 3.0  # of the costs above 1 that each round admits
NO_POINT = -1


class Blocks(NamedTuple):
    """A union-find structure over the sensors, and after them the point for all the gateways."""

    merged_into: Array
    heads: Array  # of each block that has not been merged into another
    depths: Array  # of each point in the tree, from 1; the last entry, for `NO_POINT`, is 0


@compiled
def _blocks_of_tree(links: Array, sensors: int) -> Blocks:
    heads = np.full(sensors + 1, NO_POINT)
    for sensor in range(sensors):
        if links[sensor].first != sensor:
            heads[sensor] = min(links[sensor].first, sensors)
    depths = np.zeros(sensors + 2, np.int64)
    for point in range(sensors + 1):
        above, steps = point, 0
        while above != NO_POINT and not depths[above]:
            above, steps = heads[above], steps + 1
        depth, below = depths[above] + steps, point
        while below != above:
            depths[below] = depth
            below, depth = heads[below], depth - 1
    return Blocks(np.arange(sensors + 1), heads, depths)


@inline
def _block_of(blocks: Blocks, point: int) -> int:
    """The block that holds the link from a point to its parent."""
    merged_into = blocks.merged_into
    while merged_into[point] != point:
        merged_into[point] = merged_into[merged_into[point]]
        point = merged_into[point]
    return point


@inline
def _would_help(blocks: Blocks, a: int, b: int) -> bool:
    """Whether a link would merge blocks, at least one of which hangs on a sensor."""
    gateway = len(blocks.heads) - 1
    block_a, block_b = _block_of(blocks, a), _block_of(blocks, b)
    head_a, head_b = blocks.heads[block_a], blocks.heads[block_b]
    return not (block_a == block_b or head_a == b or head_b == a or head_a == head_b == gateway)


@inline
def _merge_along_cycle(blocks: Blocks, a: int, b: int) -> int:
    """Merge the blocks between two points. Returns how many fewer now hang on a sensor."""
    gateway, merged, fewer = len(blocks.heads) - 1, NO_POINT, 0
    while a != b:
        block, other = _block_of(blocks, a), _block_of(blocks, b)
        if blocks.depths[blocks.heads[block]] < blocks.depths[blocks.heads[other]]:
            a, b, block, other = b, a, other, block
        a = blocks.heads[block]
        b = a if block == other else b
        fewer += a != gateway
        merged = block if merged == NO_POINT else merged
        blocks.merged_into[block] = merged
    blocks.heads[merged] = a
    return fewer - (a != gateway)


class Network(NamedTuple):
    """The radios, and the routine that lists their spanning tree."""

    radios: Radios
    tree: Routine


def _list_links(network: Network, points: Array, links: Array) -> int:
    """List the tree, and then in rounds the links that help, up to a cost that grows."""
    radios, ranges = network.radios, network.radios.ranges
    sensors = count = call_listing(network.tree, (points, links))
    blocks = _blocks_of_tree(links, sensors)
    hanging = 0 if radios.gateways else -1  # With no gateway, one block hangs on the root.
    for sensor in range(sensors):
        hanging += NO_POINT < blocks.heads[sensor] < sensors
    order = np.argsort(points[:sensors, X])
    costs, limits, partners = np.empty(sensors), np.empty(sensors), np.empty(sensors, np.int64)
    most, excess = IN_RANGE, 0.0
    while hanging > 0 and most < np.inf:
        costs[:] = np.inf
        for place in range(sensors):
            a = order[place]
            furthest = points[a, X] + math.sqrt(most) * ranges[a]
            for k in range(-radios.gateways, sensors - place - 1):
                b = order[place + 1 + k] if k >= 0 else sensors - 1 - k
                if k >= 0 and points[b, X] > furthest:
                    break
                reach = min(ranges[a], ranges[b]) if k >= 0 else ranges[a]
                if squared_distance(points, a, b) > min(most, costs[a]) * reach * reach:
                    continue
                if not _would_help(blocks, a, min(b, sensors)):
                    continue
                cost, limit = rate_link(radios, points, a, b, reach)
                if cost <= IN_RANGE:  # It asks nothing of the layout, so its turn does not matter.
                    hanging -= _merge_along_cycle(blocks, a, min(b, sensors))
                    put_constraint(links, count, b, a, limit)
                    count += 1
                elif cost <= min(most, costs[a]):
                    costs[a], limits[a], partners[a] = cost, limit, b
        before = count
        candidates = np.flatnonzero(costs < np.inf)
        for a in candidates[np.argsort(costs[candidates])]:
            if _would_help(blocks, a, min(partners[a], sensors)):
                hanging -= _merge_along_cycle(blocks, a, min(partners[a], sensors))
                put_constraint(links, count, partners[a], a, limits[a])
                count += 1
        if count == before:
            most, excess = 1 + excess, max(GROWTH * excess, FIRST_EXCESS)
    return count


def biconnected_network(radios: Radios) -> Routine:
    """The `LISTING` of links that outlast any one loss: at most two for each sensor."""
    return Routine(LISTING, _list_links, Network(radios, spanning_tree(radios)))
