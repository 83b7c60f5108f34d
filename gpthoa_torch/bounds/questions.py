"""A ledger is an inequality that every layout obeys. A question turns one into a bound."""

from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from torch import Tensor

from gpthoa_torch.kernels.interface import Floats

ROUNDING = 1e-9  # of the site's area, in favour of any plan


class Ledger(NamedTuple):
    """For every layout: area covered <= `unpaid` + its sensors' `earnings` + `toll` x metres moved.

    Each part has a row for each run, and `earnings` a column for each kind of sensor.
    """

    unpaid: Tensor
    earnings: Tensor
    toll: Tensor

    @classmethod
    def of(cls, unpaid: Any, earnings: Any) -> "Ledger":
        """A ledger from arrays, in which movement is free."""
        unpaid, earnings = (torch.tensor(each, dtype=torch.float64) for each in (unpaid, earnings))
        return cls(unpaid, earnings, torch.zeros_like(unpaid))

    def row(self, run: int) -> "Ledger":
        return Ledger(*(part[run : run + 1] for part in self))


# Gives a number for each run of a ledger. The greater it is, the more the ledger proves.
Question = Callable[[Ledger], Tensor]


def least_missed(total: float, counts: Floats) -> Question:
    """The share of the site that so many sensors of each kind must leave uncovered."""

    def answer(ledger: Ledger) -> Tensor:
        earned = (ledger.earnings * ledger.earnings.new_tensor(counts)).sum(dim=1)
        return 1 - ROUNDING - (ledger.unpaid + earned) / total

    return answer


def least_travel(total: float, counts: Floats, may_miss: float) -> Question:
    """The metres that the sensors must move in all, to miss no more than this share."""
    missed = least_missed(total, counts)
    return lambda ledger: (missed(ledger) - may_miss) * total / ledger.toll


def _bargains(ledger: Ledger, prices: Floats, stock: Floats) -> tuple[Tensor, Tensor, Tensor]:
    """The products' earnings, prices and stock, from the best value for money down."""
    earnings = ledger.earnings.clamp(min=1e-12)
    price, count = (earnings.new_tensor(each).expand_as(earnings) for each in (prices, stock))
    order = (price / earnings).argsort(dim=1, stable=True)
    return earnings.gather(1, order), price.gather(1, order), count.gather(1, order)


def _taken(wanted: Tensor, each: Tensor, stock: Tensor) -> Tensor:
    """How many of each product in turn make up an amount, if a part of one can be had."""
    before = torch.nn.functional.pad((each * stock).cumsum(dim=1)[:, :-1], (1, 0))
    return torch.minimum((wanted[:, None] - before).clamp(min=0) / each, stock)


def least_cost(total: float, prices: Floats, stock: Floats, may_miss: float) -> Question:
    """The cost of missing no more than this share. Past that of the whole stock, nothing does."""

    def answer(ledger: Ledger) -> Tensor:
        earnings, price, count = _bargains(ledger, prices, stock)
        wanted = (1 - ROUNDING - may_miss) * total - ledger.unpaid
        lacking = (wanted - (earnings * count).sum(dim=1)).clamp(min=0) / total
        cost = (_taken(wanted, earnings, count) * price).sum(dim=1)
        return cost + lacking * max(float(prices @ stock), 1)

    return answer


def least_missed_for(total: float, prices: Floats, stock: Floats, budget: float) -> Question:
    """The share of the site that any purchase within a budget must leave uncovered."""

    def answer(ledger: Ledger) -> Tensor:
        earnings, price, count = _bargains(ledger, prices, stock)
        bought = _taken(torch.full_like(ledger.unpaid, budget), price.clamp(min=1e-12), count)
        earned = (torch.where(price > 0, bought, count) * earnings).sum(dim=1)
        return 1 - ROUNDING - (ledger.unpaid + earned) / total

    return answer
