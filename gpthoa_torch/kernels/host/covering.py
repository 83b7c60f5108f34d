"""Choosing candidates to cover weighted rows, by simulated annealing.

A *row* is a piece of ground, or a target. A *candidate* is a product in one pose. Missed ground has
a price, which rises while too much is missed and else falls, so the search stays near the goal.
"""

import math
from typing import NamedTuple

import numpy as np

from gpthoa_torch.kernels.host.network_faults import Radios, count_faults
from gpthoa_torch.kernels.jit.compiling import Array, compiled, inline, kernel

# Shares of the moves. The rest exchange a candidate for a near one.
ADD, DROP, JUMP = 0.08, 0.08, 0.03
REPRICE_EVERY = 32  # moves
ONE_SHORT = 0.7  # of a row's weight, is lost as soon as it lacks one sensor of several
MOST_PRICE = 1e9  # times the first


class Incidence(NamedTuple):
    """Which candidate sees which row, and what limits a choice."""

    starts: Array  # candidate k sees `rows[starts[k] : starts[k + 1]]`; existing sensors follow
    rows: Array
    needed: Array  # (rows,): how many of the chosen must see it
    shares: Array  # (rows, 3): of the area, of the weighted area, and of the targets
    targets: Array  # the rows that are targets
    depth: int  # the greatest
    near: Array  # (candidates, n): the nearest to each, in order
    places: Array  # (candidates, 2)
    costs: Array
    products: Array
    mounts: Array
    stock: Array  # (products,)
    room: Array  # (mounts,)
    spacing: float
    radios: Radios


class Annealing(NamedTuple):
    """One search. It leaves alone all candidates but those from `first` up to `stop`."""

    first: int
    stop: int
    allowed: Array  # (3,): the shares that may be missed
    budget: float
    most: int  # candidates that may be chosen
    moves: int
    first_heat: float  # these two in units of cost
    last_heat: float
    price: float  # of all the ground, at first
    agility: float  # the log of the most by which that can change in all the moves
    fault_price: float  # of each fault in the radio network, at first; 0 leaves the radio out
    seed: int
    allowed_after_failure: Array  # (2,): likewise when any one sensor is lost; (0,) leaves that out


class _State(NamedTuple):
    chosen: Array  # the first `size[0]` are the candidates that are chosen
    size: Array
    cost: Array
    missed: Array  # (3,), as `Incidence.shares`
    lacking: Array  # (rows,): how many more must see it; 0 or less if it is covered
    stock: Array
    room: Array


@inline
def _count(table: Incidence, state: _State, candidate: int, sign: int) -> None:
    """Count a candidate in, or with the sign -1 out. `chosen` is left to the caller."""
    for at in range(table.starts[candidate], table.starts[candidate + 1]):
        row = table.rows[at]
        if state.lacking[row] == (sign > 0):
            for k in range(3):
                state.missed[k] -= sign * table.shares[row, k]
        state.lacking[row] -= sign
    state.size[0] += sign
    state.cost[0] += sign * table.costs[candidate]
    state.stock[table.products[candidate]] -= sign
    state.room[table.mounts[candidate]] -= sign


@inline
def _fits(table: Incidence, state: _State, new: int, old: int) -> bool:
    """Whether there is stock and room for `new`, once `old` is gone; -1 stands for none."""
    product, mount = table.products[new], table.mounts[new]
    in_stock = state.stock[product] > 0 or (old >= 0 and table.products[old] == product)
    return bool(in_stock and (state.room[mount] > 0 or (old >= 0 and table.mounts[old] == mount)))


@inline
def _is_clear(table: Incidence, state: _State, new: int, old: int) -> bool:
    """Whether `new` is not chosen yet, and keeps the spacing from all the others but `old`."""
    for slot in range(state.size[0]):
        other = state.chosen[slot]
        dx = table.places[other, 0] - table.places[new, 0]
        dy = table.places[other, 1] - table.places[new, 1]
        if other != old and (other == new or dx * dx + dy * dy < table.spacing**2):
            return False
    return True


@inline
def _loss(
    table: Incidence, lacking: Array, weights: Array, values: Array, new: int, old: int
) -> float:
    """The weight that is lost if `new` takes the place of `old`; -1 stands for none.

    `values[n]` is what the n-th last sensor that a row needs is worth, beside the last.
    """
    lost = 0.0
    first, stop = (table.starts[old], table.starts[old + 1]) if old >= 0 else (0, 0)
    for at in range(first, stop):
        row = table.rows[at]
        lacking[row] += 1
        lost += weights[row] * values[max(lacking[row], 0)]
    if new >= 0:
        for at in range(table.starts[new], table.starts[new + 1]):
            row = table.rows[at]
            lost -= weights[row] * values[max(lacking[row], 0)]
    for at in range(first, stop):
        lacking[table.rows[at]] -= 1
    return lost


@inline
def _exchange(table: Incidence, state: _State, slot: int, new: int, old: int) -> None:
    """Take `old` out of its `slot`, and choose `new` last; -1 stands for none."""
    if old >= 0:
        _count(table, state, old, -1)
        state.chosen[slot] = state.chosen[state.size[0]]
    if new >= 0:
        state.chosen[state.size[0]] = new
        _count(table, state, new, 1)


@compiled
def _frailty(
    table: Incidence, state: _State, run: Annealing, alone: Array, new: int, old: int
) -> tuple[float, float]:
    """By how much the losses of single sensors leave too much missed: in all, and at worst.

    `alone` keeps the shares that each sensor cannot be spared for. It is brought up to date around
    `new` and `old` or, if both are -1, everywhere.
    """
    missed, allowed = state.missed, run.allowed_after_failure
    total, worst = 0.0, max(missed[0] - allowed[0], missed[1] - allowed[1], 0.0)
    # While much is missed anyway, the sum must not charge each new sensor with all that it adds.
    spare = max(allowed[0] - missed[0], allowed[0] / 2), max(allowed[1] - missed[1], allowed[1] / 2)
    existing = len(alone) - len(table.costs)
    for slot in range(-existing, state.size[0]):
        sensor = state.chosen[slot] if slot >= 0 else len(alone) + slot
        if max(new, old) < 0 or _may_meet(table, sensor, new) or _may_meet(table, sensor, old):
            plain = weighted = 0.0
            for at in range(table.starts[sensor], table.starts[sensor + 1]):
                row = table.rows[at]
                is_vital = state.lacking[row] == 0
                plain += table.shares[row, 0] * is_vital
                weighted += table.shares[row, 1] * is_vital
            alone[sensor, 0], alone[sensor, 1] = plain, weighted
        plain, weighted = alone[sensor, 0], alone[sensor, 1]
        total += max(plain - spare[0], weighted - spare[1], 0.0)
        worst = max(worst, missed[0] + plain - allowed[0], missed[1] + weighted - allowed[1])
    return max(total, worst), worst


@inline
def _may_meet(table: Incidence, sensor: int, other: int) -> bool:
    """Whether two sensors may see the same row, by the first and the last that each sees."""
    starts, rows = table.starts, table.rows
    if other < 0 or starts[other] == starts[other + 1] or starts[sensor] == starts[sensor + 1]:
        return sensor == other
    ends_before = rows[starts[sensor + 1] - 1] < rows[starts[other]]
    return not (ends_before or rows[starts[other + 1] - 1] < rows[starts[sensor]])


@kernel
def choose(table: Incidence, run: Annealing, weights: Array, start: Array) -> Array:
    """The best choice of candidates that a search from `start` finds. It overwrites `weights`.

    Choices rank by their radio faults, missed targets and worst loss, then by the ground that they
    miss beyond what is allowed, then by cost, and then by all that they miss. None costs more than
    the budget.
    """
    np.random.seed(run.seed)
    state = _State(
        np.zeros(run.most + 1, np.int64),
        np.zeros(1, np.int64),
        np.zeros(1),
        np.zeros(3),
        table.needed.copy(),
        table.stock.copy(),
        table.room.copy(),
    )
    for row in range(len(table.needed)):
        for k in range(3):
            state.missed[k] += table.shares[row, k] * (table.needed[row] > 0)
    frozen = 0  # how many are left alone; they come first
    for is_free in (False, True):
        frozen = state.size[0]
        for new in start[: run.most]:
            is_due = is_free == (run.first <= new < run.stop)
            if is_due and _fits(table, state, new, -1) and _is_clear(table, state, new, -1):
                state.chosen[state.size[0]] = new
                _count(table, state, new, 1)
    values = np.full(table.depth + 1, (1 / ONE_SHORT - 1) / max(table.depth - 1, 1))
    values[0], values[1] = 0.0, 1.0
    may_fail = len(run.allowed_after_failure) > 0
    alone = np.zeros((len(table.starts) - 1 if may_fail else 0, 2))
    frailty, worst = _frailty(table, state, run, alone, -1, -1) if may_fail else (0.0, 0.0)
    best, changed = state.chosen[:0].copy(), True
    best_rank = (math.inf, math.inf, math.inf, math.inf)
    price, heat, is_short, dearest = run.price, run.first_heat, True, table.costs.max()
    faults = (
        count_faults(table.radios, state.chosen[: state.size[0]], -1, -1) if run.fault_price else 0
    )
    nudge = math.exp(run.agility * REPRICE_EVERY / run.moves)
    cooling = (run.last_heat / run.first_heat) ** (REPRICE_EVERY / run.moves)
    for move in range(run.moves):
        if changed:
            over = max(state.missed[0] - run.allowed[0], state.missed[1] - run.allowed[1], 0.0)
            rank = (
                np.rint((state.missed[2] + worst) * 1e9) + 1e9 * faults,
                np.rint(over * 1e10),
                np.rint(state.cost[0] * 1e6),
                state.missed[1],
            )
            is_affordable, changed = state.cost[0] <= run.budget + 1e-7, False
            is_short = is_affordable and (rank[1] > 0 or worst > 1e-10)
            if is_affordable and rank < best_rank:
                best, best_rank = state.chosen[: state.size[0]].copy(), rank
        if move % REPRICE_EVERY == 0:
            price = min(price * nudge if is_short else price / nudge, MOST_PRICE * run.price)
            heat *= cooling
            for row in table.targets:  # A target outweighs any sensor, and all that one sees.
                weights[row] = 3 * dearest * (1 / price + 1 / run.price)
        lot, slot = np.random.random(), frozen + np.random.randint(max(state.size[0] - frozen, 1))
        old = state.chosen[slot] if lot >= ADD and slot < state.size[0] else -1
        if old < 0 or lot > 1 - JUMP:
            new = np.random.randint(run.first, run.stop)
        elif lot < ADD + DROP:
            new = -1
        else:
            new = table.near[old, int(table.near.shape[1] * np.random.random() ** 2)]
        if new == old or (old < 0 and state.size[0] == run.most):
            continue
        if new >= 0 and not (run.first <= new < run.stop and _fits(table, state, new, old)):
            continue
        dearer = (table.costs[new] if new >= 0 else 0.0) - (table.costs[old] if old >= 0 else 0.0)
        worse = dearer + price * _loss(table, state.lacking, weights, values, new, old)
        borne, faults_then = -heat * math.log(1e-300 + np.random.random()), faults
        fault_price = run.fault_price * (1 + price / run.price)
        worse -= price * frailty  # at best, the move ends it all
        if run.fault_price and worse - fault_price * min(faults, 2) < borne:
            faults_then = count_faults(table.radios, state.chosen[: state.size[0]], new, old)
        worse += fault_price * (faults_then - faults)
        if worse >= borne or not (new < 0 or _is_clear(table, state, new, old)):
            continue
        _exchange(table, state, slot, new, old)
        if may_fail:
            frailty_then, worst_then = _frailty(table, state, run, alone, new, old)
            if worse + price * frailty_then >= borne:
                _exchange(table, state, state.size[0] - 1, old, new)
                _frailty(table, state, run, alone, new, old)
                continue
            frailty, worst = frailty_then, worst_then
        changed, faults = True, faults_then
    return best
