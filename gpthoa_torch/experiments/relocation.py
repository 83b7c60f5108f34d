"""Deal a layout's positions out to the sensors, and measure the moves in each of the ways."""

from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, field

import numpy as np
from numpy.typing import NDArray

from gpthoa_torch.algorithms import make_algorithm
from gpthoa_torch.algorithms.engine import Arrays, Engine
from gpthoa_torch.algorithms.worker_pool import WorkerPool
from gpthoa_torch.errors import InputError
from gpthoa_torch.experiments.keep_current_layout import without_tiny_moves
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.plans.matching import match_optimally, match_with_proof
from gpthoa_torch.problems.placement import Placement
from gpthoa_torch.problems.random_keys import RandomKeys
from gpthoa_torch.settings import MatchingSettings, Relocation


@dataclass(frozen=True)
class Relocator:
    """Matches a search's positions to the sensors, by the rule that `relocation` names."""

    placement: Placement
    rule: Relocation
    seed: int
    matching: MatchingSettings = field(default_factory=MatchingSettings)

    def __post_init__(self) -> None:
        if self.rule == "gpthoa" and self.placement.limits_movement:
            raise InputError("relocation: gpthoa could undo a goal; use optimal or identity")

    def quickly(self, starts: Floats, layouts: Floats) -> Floats:
        """The layouts matched for a curve, where a search at every sample would cost too much."""
        if self.rule == "identity":
            return layouts
        return match_optimally(
            starts,
            layouts,
            self.placement.fleet,
            self.placement.task.move_limit,
            self.placement.routes,
        )

    def thoroughly(
        self,
        starts: Floats,
        layouts: Floats,
        runs: Sequence[int],
        algorithm: str,
        is_harmed: Callable[[Floats], NDArray[np.bool_]],
    ) -> tuple[Floats, Arrays]:
        """The layouts under the job's rule, and the AMD under each rule that was tried.

        A run whose matched layout `is_harmed` stays as it is.
        """
        dealt, excess = {"identity": layouts}, None
        # The paper searches a matching for its own method, and leaves the baselines unmatched.
        papers_rule = "gpthoa" if algorithm == "vf_gpthoa" else "identity"
        rules = {self.rule, papers_rule} if self.matching.paper_amd else {self.rule}
        if rules != {"identity"} or self.matching.paper_amd:
            dealt["optimal"], excess = match_with_proof(
                starts,
                layouts,
                self.placement.fleet,
                self.placement.task.move_limit,
                self.placement.routes,
            )
        if "gpthoa" in rules:
            dealt["gpthoa"] = self._search(starts, layouts, runs)
        final = np.where(is_harmed(dealt[self.rule])[:, None, None], layouts, dealt[self.rule])
        final = without_tiny_moves(self.placement, starts, final)
        amd = {
            rule: self.placement.routes.lengths(starts, each).mean(axis=1)
            for rule, each in dealt.items()
        }
        figures = {"amd": self.placement.routes.lengths(starts, final).mean(axis=1)} | {
            f"amd_{rule}": values for rule, values in amd.items()
        }
        if "gpthoa" in amd:
            figures["amd_gap"] = np.maximum(amd["gpthoa"] - amd["optimal"], 0)
        if self.matching.paper_amd:
            figures["amd_paper"] = amd[papers_rule]
        if excess is not None:
            least = amd["optimal"] * len(self.placement.fleet) - excess
            figures["matching_gap"] = excess / np.maximum(least, 1e-12)
        return final, figures

    def _search(self, starts: Floats, layouts: Floats, runs: Sequence[int]) -> Floats:
        """The layouts as GPTHOA matches them, which is the paper's way."""
        placement, (population, iterations) = self.placement, astuple(self.matching)[:2]

        def problem_of(rows: slice) -> RandomKeys:
            ends = starts[rows], layouts[rows]
            return RandomKeys(*ends, placement.fleet, placement.routes, placement.backend)

        def engine_of(rows: slice) -> Engine:
            method = make_algorithm("gpthoa")
            return Engine(method, problem_of(rows), self.seed, runs[rows], population, iterations)

        size, is_on_cpu = population * len(placement.fleet), placement.backend.device == "cpu"
        pool = WorkerPool(engine_of, len(runs), size, is_on_cpu)
        for leg in (1, 5, iterations):  # The pool forks once it has timed a few steps.
            pool.advance(max(leg, 1))
        return problem_of(slice(None)).matched(pool.standing.leader.position)
