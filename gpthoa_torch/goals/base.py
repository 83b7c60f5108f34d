"""What every goal does: it steers the search, and it judges the plan that is saved."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from torch import Tensor

from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.settings import Goal
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet
from gpthoa_torch.world.ground import Ground

if TYPE_CHECKING:
    from gpthoa_torch.kernels.host.projection import Listing
    from gpthoa_torch.kernels.jit.routines import Routine

# A site counts as covered when this share or less is left, which rounding may account for.
COVERED = 1e-9

Figures = Mapping[str, float]  # of one saved plan, under the names of the result columns


def may_miss(coverage: float) -> float:
    """The share of a site that a plan may leave, and still reach a coverage."""
    return max(1 - coverage, COVERED)


class Context(NamedTuple):
    """What a goal is made from, beside the value of its own key."""

    deck: Deck
    fleet: Fleet
    ground: Ground
    keys: Goal  # all of the job's `goal` keys
    movement_is_free: bool  # as in a search for the fewest sensors


class Standing(NamedTuple):
    """How layouts stand during a search. Each part is `(runs, members)`."""

    shortfall: Tensor  # the uncovered share of the site, or of its weight if that is more
    mean_move: Tensor  # metres; 0 unless a goal puts a price on movement
    violates: Tensor  # whether any sensor fails a goal's `violation` or `constraints`


class BaseGoal(ABC):
    """One thing that a plan must meet. A subclass overrides only the parts that it has.

    The search calls these on every goal, and knows none by name. The three that return routines
    are called once, and only by a search that honours goals.
    """

    key: ClassVar[str]  # the setting that asks for it
    binding: ClassVar[bool] = True  # whether an algorithm that cannot honour it must refuse
    limits_movement = False  # whether the search must start from where the sensors stand
    move_limit: float | None = None  # metres that the matching must keep every move within
    confines = False  # whether its projection leaves sensors on allowed ground, and so acts last

    def __init__(self, value: Any, context: Context) -> None:
        """Raise `InputError` here if the value can be seen at once to make no sense."""
        self.value, self.context = value, context

    @staticmethod
    def is_asked(value: Any) -> bool:
        """Whether this value of its key, which is neither null nor false, asks for the goal."""
        return True

    # What the saved plan is judged by.

    @property
    @abstractmethod
    def asked(self) -> str:
        """What was asked, in words for a report."""

    @abstractmethod
    def reached(self, plan: Plan, figures: Figures) -> str:
        """What the plan achieves of it, in words."""

    @abstractmethod
    def met(self, plan: Plan, figures: Figures) -> bool:
        """Whether a saved plan meets it, in float64."""

    def reason_missed(self, plan: Plan, figures: Figures) -> str | None:
        """Why the plan misses it, for the job's last line; None if there is nothing to say."""
        return None if self.met(plan, figures) else f"{self.key}: {self.reached(plan, figures)}"

    def is_impossible(self, plan: Plan) -> bool:
        """Whether the plan's start alone shows that no plan can meet it."""
        return False

    # Its projection: how a layout is brought to meet it.

    def projection(self) -> Routine | None:
        """A `PROJECTION`, which moves each sensor on its own to where it meets the goal."""
        return None

    def constraints(self) -> Listing | None:
        """The source of distance constraints that meet the goal if they all hold."""
        return None

    # Its violation: how far a layout is from meeting it. A layout that has any cannot win.

    def violation(self) -> Routine | None:
        """A `VIOLATION`, which gives metres for each sensor. Its `constraints` need none."""
        return None

    def miss(self, standing: Standing) -> Tensor | None:
        """For a goal on the layout as a whole: 0 where it is met, and up to 1 where it is not."""
        return None

    # Its price, if it trades coverage for something else.

    def objective(self, standing: Standing) -> Tensor | None:
        """What ranks the layouts that meet every goal, in place of their uncovered share."""
        return None

    def good_enough(self, otherwise: float) -> float:
        """The objective at which a run may stop. `otherwise` is what that is without this goal."""
        return otherwise

    def first_price(self) -> float:
        """The square metres that a metre of movement must gain as a search starts."""
        return 0.0

    def repriced(self, price: Tensor, standing: Standing, gain: Any) -> Tensor:
        """The price for the next iteration, given the incumbent. `gain` is how fast it adapts."""
        return price
