"""The task: all that a plan answers to. Every solver, bound and report reads it from here."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from gpthoa_torch.kernels.lookup.touching import JUST_WITHIN
from gpthoa_torch.plans.requirement import Figures, Requirement
from gpthoa_torch.settings import Cover, StartFrom
from gpthoa_torch.world.deck import Deck, rectangular_deck, with_moves
from gpthoa_torch.world.fleet import Fleet, resized
from gpthoa_torch.world.products import Products

# A site counts as covered when this share or less is left, which rounding may account for.
COVERED = 1e-9

# What ranks the plans that meet every requirement: the most of the first two, or the least.
Objective = Literal["coverage", "fitness", "movement", "cost"]


class OwnFunctions(NamedTuple):
    """What a user has added to a task. Each is a function of `Layouts`."""

    fitness: Callable[[Any], Any] | None = None
    constraints: tuple[Callable[[Any], Any], ...] = ()
    metrics: Mapping[str, Callable[[Any], Any]] = {}

    @property
    def steering(self) -> str:
        """The keys of those that a search must go by, in words; "" if there are none."""
        given = {"fitness": self.fitness is not None, "constraints": self.constraints}
        return " and ".join(key for key, is_given in given.items() if is_given)


NO_FUNCTIONS = OwnFunctions()


@dataclass(frozen=True, eq=False)
class Task:
    """A site with its demand, the sensors on hand or on offer, and what is asked of them.

    In a purchase the `fleet` is the sensors that are there already, which may be none. It also
    gives the depth and the radios of those that are bought.
    """

    deck: Deck
    fleet: Fleet
    products: Products | None = None  # the price list, in a purchase
    asked: tuple[Requirement, ...] = ()  # read them through `requirements`
    objective: Objective = "coverage"
    start_from: StartFrom = "scratch"
    as_given: bool = False  # whether the layout is only to be measured where it stands
    own: OwnFunctions = NO_FUNCTIONS
    cover: Cover = "area"  # what its coverage is a share of

    @property
    def requirements(self) -> list[Requirement]:
        """What is `asked`, as it applies to this task's site and fleet."""
        return [each.of(self) for each in self.asked]

    @property
    def on_offer(self) -> Products:
        """The `products` of a task that is known to be a purchase."""
        assert self.products
        return self.products

    @property
    def is_ranked(self) -> bool:
        """Whether a search must go by more than the coverage."""
        return self.objective == "fitness" or any(each.binding for each in self.asked)

    def _value_of(self, key: str) -> Any:
        return next((each.value for each in self.asked if each.key == key), None)

    # The numbers in the requirements that bounds, matching and purchases work with.

    @property
    def coverage(self) -> float | None:
        """The share of the site that must be covered."""
        return self._value_of("goal.coverage")

    @property
    def may_miss(self) -> float:
        """The share that a plan may leave and still reach the `coverage`; 0 if none is asked."""
        if self.coverage is None:
            return 0.0
        # A share of targets may well be just what is asked, and rounding must not fail it.
        return max(1 - self.coverage + COVERED * (self.cover == "targets"), COVERED)

    @property
    def move_limit(self) -> float | None:
        return self._value_of("goal.max_move")

    @property
    def limits_movement(self) -> bool:
        """Whether it matters how far the sensors move."""
        return self.objective == "movement" or self.move_limit is not None

    @property
    def spacing(self) -> float:
        """The least distance between two sensors that counts as far enough; 0 if any does."""
        return max((self._value_of("goal.min_spacing") or 0) - JUST_WITHIN, 0.0)

    @property
    def budget(self) -> float:
        budget = self._value_of("goal.budget")
        return math.inf if budget is None else budget

    @property
    def must_survive(self) -> bool:
        """Whether the network must hold when any one sensor is lost."""
        return bool(self._value_of("goal.survive_failure"))

    @property
    def needs_radio(self) -> bool:
        return self.must_survive or bool(self._value_of("goal.connected"))

    @property
    def has_radio(self) -> bool:
        """Whether the user has said anything of radios. If not, no plan speaks of them."""
        fleet, offered = self.fleet, self.products.radio_ranges if self.products else np.nan
        has_own = not np.isnan(np.append(fleet.own_radio_ranges, offered)).all()
        is_described = has_own or fleet.radio_range or not fleet.radio_through_walls
        return bool(is_described or self.needs_radio or len(self.deck.gateways))

    @property
    def after_failure(self) -> float | None:
        """The share that must stay covered when any one sensor is lost."""
        return self._value_of("goal.coverage_after_failure")

    @cached_property
    def depths(self) -> list[int]:
        """The different depths of what counts as coverage, from the least up."""
        if self.cover == "targets":
            return np.unique(self.deck.target_depths(self.fleet.depth)).tolist()
        return sorted(self.deck.by_depth(self.fleet.depth))

    @property
    def least_depth(self) -> int:
        return self.depths[0]

    @cached_property
    def most_depth(self) -> int:
        """The most sensors that any ground or target needs."""
        return int(self.deck.target_depths(self.fleet.depth).max(initial=self.depths[-1]))

    @property
    def whole(self) -> str:
        """What the coverage is a share of, in words."""
        return "the targets" if self.cover == "targets" else "the site"

    @property
    def coverage_key(self) -> str:
        """The figure of the plain coverage. Probabilistic sensing has no exact area."""
        if self.cover == "targets":
            return "cr_targets"
        return "cr" if self.fleet.sensing else "cr_exact"

    def covered(self, figures: Figures) -> Any:
        """The coverage that counts, of one plan's figures or of arrays of them.

        It is weighted by any priority zones. A `coverage` must be met both plain and weighted.
        """
        key = self.coverage_key
        weighted = figures.get(f"{key}_weighted", figures[key])
        return weighted if self.coverage is None else np.minimum(weighted, figures[key])

    def covers_enough(self, figures: Figures) -> Any:
        """Whether these figures reach the `coverage`."""
        return self.covered(figures) >= 1 - self.may_miss


def with_fleet_of(task: Task, total: int, grow: str | None = None) -> Task:
    """A task for `total` sensors in the mix of this one's, and with nothing asked.

    With `grow`, the rectangle's area keeps in step: along its "length", or along "both" sides.
    """
    deck, factor = task.deck, total / len(task.fleet)
    if grow:
        wider = math.sqrt(factor) if grow == "both" else 1.0
        length = deck.length * total / len(task.fleet) / wider
        deck = with_moves(
            rectangular_deck(length, deck.width * wider, deck.cell),
            "routed" if deck.routed else "straight",
        )
    return Task(deck, resized(task.fleet, total), cover=task.cover)
