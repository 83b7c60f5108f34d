"""What every requirement does: it judges a plan, and it may steer the search for one."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from torch import Tensor

if TYPE_CHECKING:
    from gpthoa_torch.kernels.host.projection import Listing
    from gpthoa_torch.kernels.jit.routines import Routine
    from gpthoa_torch.plans.plan import Plan
    from gpthoa_torch.plans.task import Task

Figures = Mapping[str, Any]  # of one plan, under the names of the result columns


def as_percent(share: float, goal: float | None = None) -> str:
    """A share to two decimals, or to as many as show that it falls short of a goal or of 1."""
    bar = goal if goal and share < goal else 1.0
    decimals = next((k for k in (2, 3, 4, 5, 6) if round(100 * share, k) < round(100 * bar, 7)), 2)
    return f"{share:.{decimals}%}"


class Attainment(NamedTuple):
    """What layouts attain during a search. Each part is `(runs, members)`."""

    shortfall: Tensor  # the uncovered share of the site, or of its weight if that is more
    mean_move: Tensor  # metres; 0 unless movement has a price
    violates: Tensor  # whether any sensor fails a `violation` or `constraints`


class Requirement(ABC):
    """One thing that a plan must meet. A subclass overrides only the parts that it has.

    The search calls these on every requirement, and knows none by name. The three that return
    routines are called only by a search that honours requirements.
    """

    key: ClassVar[str]  # the setting that asks for it
    binding: ClassVar[bool] = True  # whether it alone makes every algorithm rank by requirements
    confines = False  # whether its projection leaves sensors on allowed ground, and so acts last
    task: Task  # to which it applies

    def __init__(self, value: Any) -> None:
        self.value = value

    def of(self, task: Task) -> Self:
        """This requirement as it applies to a task."""
        own = copy.copy(self)
        own.task = task
        return own

    def check(self) -> None:  # noqa: B027
        """Raise `InputError` if it can be seen at once to make no sense for the task."""

    @property
    def ignored_by_bounds(self) -> str | None:
        """What the bounds leave out of it, in a few words, or None if they allow for it all."""
        return self.key

    @property
    def has_routines(self) -> bool:
        """Whether it has a projection, constraints or a violation, which all run on the CPU."""
        parts = ("projection", "projection_within", "constraints", "violation")
        return any(getattr(type(self), part) is not getattr(Requirement, part) for part in parts)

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

    def faults(self, plan: Plan, figures: Figures) -> tuple[float, int]:
        """How badly a plan misses it: by faults that outweigh any coverage, and by lesser ones."""
        return int(not self.met(plan, figures)), 0

    def reason_missed(self, plan: Plan, figures: Figures) -> str | None:
        """Why the plan misses it, for the job's last line; None if there is nothing to say."""
        return None if self.met(plan, figures) else f"{self.key}: {self.reached(plan, figures)}"

    def is_impossible(self, plan: Plan) -> bool:
        """Whether the plan's start alone shows that no plan can meet it."""
        return False

    # Its projection: how a layout is brought to meet it.

    def projection(self) -> Routine | None:
        """A `PROJECTION`, which moves each sensor on its own to where it meets it."""
        return None

    def projection_within(self, confinement: Routine) -> Routine | None:
        """The `projection`, for one that needs the `CONFINEMENT` to allowed ground."""
        return self.projection()

    def constraints(self) -> Listing | None:
        """The source of distance constraints that meet it if they all hold."""
        return None

    # Its violation: how far a layout is from meeting it. A layout that has any cannot win.

    def violation(self) -> Routine | None:
        """A `VIOLATION`, which gives metres for each sensor. Its `constraints` need none."""
        return None

    def miss(self, attained: Attainment) -> Tensor | None:
        """For a rule on the layout as a whole: 0 where it is met, and up to 1 where it is not."""
        return None

    # Its price, if it trades coverage for something else.

    def objective(self, attained: Attainment) -> Tensor | None:
        """What ranks the layouts that meet them all, in place of their uncovered share."""
        return None

    def good_enough(self, otherwise: float) -> float:
        """The objective at which a run may stop. `otherwise` is what that is without this one."""
        return otherwise

    def first_price(self) -> float:
        """The square metres that a metre of movement must gain as a search starts."""
        return 0.0

    def repriced(self, price: Tensor, attained: Attainment, gain: Any) -> Tensor:
        """The price for the next iteration, given the incumbent. `gain` is how fast it adapts."""
        return price
