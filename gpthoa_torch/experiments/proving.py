"""`bound=true`: give each run of an outcome the bound for its start.

A bound depends on the case and the start, and not on the search. So it is proved once for all the
algorithms and runs that share a start, and a finished job can be given its bounds on a resume.
"""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gpthoa_torch.bounds.fleets import FleetBounds
from gpthoa_torch.bounds.proofs import Proof
from gpthoa_torch.files.jobs.arrays import load_arrays, save_arrays
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.poses import PLACE
from gpthoa_torch.plans.plan import PriceMap
from gpthoa_torch.results import Outcome
from gpthoa_torch.world.deck import Deck

COVERAGE_BOUNDS = ("cr_bound", "cr_bound_weighted")  # in the order of the demands
Prove = Callable[[Floats], Iterable[Proof]]  # from the starts of some runs


class ProofStore:
    """The proofs of one case: in memory and, given a `folder`, as a file each.

    `on_progress` is told the share done after each new proof, and may raise to stop.
    """

    def __init__(
        self, deck: Deck, folder: Path | None, on_progress: Callable[[float], None]
    ) -> None:
        self.folder, self.on_progress = folder, on_progress
        self.known: dict[str, Proof] = {}
        # Format 3 named a proof by its start alone, and its proofs among walls may be false.
        self._walls = deck.opaque.tobytes()

    def proofs(self, figure: str, starts: Floats, prove: Prove) -> list[Proof]:
        """The proof of a figure for each of the `starts`. Only the new ones are proved."""
        digests = (hashlib.sha256(each.tobytes() + self._walls).hexdigest() for each in starts)
        names = [f"{figure}_{digest[:16]}" for digest in digests]
        new = {name: run for run, name in enumerate(names) if not self._has(name)}
        found = prove(starts[[*new.values()]]) if new else ()
        for done, (name, proof) in enumerate(zip(new, found, strict=True), 1):
            self.known[name] = proof
            if self.folder:
                parts = {"bound": proof.bound} | (proof.prices._asdict() if proof.prices else {})
                save_arrays(self.folder / f"{name}.npz", {k: np.array(v) for k, v in parts.items()})
            self.on_progress(done / len(new))
        return [self.known[name] for name in names]

    def _has(self, name: str) -> bool:
        if name not in self.known and self.folder and (self.folder / f"{name}.npz").exists():
            arrays = load_arrays(self.folder / f"{name}.npz")
            bound = float(arrays.pop("bound"))
            prices = None
            if arrays:
                prices = PriceMap(arrays["values"], arrays["box"], bool(arrays["in_metres"]))
            self.known[name] = Proof(bound, prices)
        return name in self.known


def with_proofs(
    outcome: Outcome,
    store: ProofStore,
    figure: str,
    wanted: NDArray[np.bool_],
    starts: Floats,
    prove: Prove,
) -> Outcome:
    """The outcome with a figure that is proved for the `wanted` runs, and NaN for the others."""
    runs, values = np.flatnonzero(wanted), np.full(outcome.runs, np.nan)
    proofs = store.proofs(figure, starts[runs], prove)
    values[runs] = [proof.bound for proof in proofs]
    maps = {
        run: each.prices for run, each in zip(runs.tolist(), proofs, strict=True) if each.prices
    }
    return replace(
        outcome, figures=outcome.figures | {figure: values}, prices=outcome.prices | maps
    )


def with_fleet_bounds(outcome: Outcome, bounds: FleetBounds, store: ProofStore) -> Outcome:
    """The outcome with `amd_bound` where a run reaches `goal.coverage`, and else `cr_bound`.

    A run that breaks `goal.max_move` gets neither, since they would not hold for it.
    """
    starts, figures = np.ascontiguousarray(outcome.points["start"][..., PLACE]), outcome.figures
    admitted = bounds.admits(starts, outcome.points["layout"][..., PLACE])
    reached = np.zeros(outcome.runs, bool)
    if bounds.task.limits_movement and bounds.task.coverage:
        reached = bounds.task.covers_enough(figures)
        outcome = with_proofs(
            outcome, store, "amd_bound", admitted & reached, starts, bounds.least_amd
        )
    starts = starts if bounds.starts_limit_coverage else np.zeros_like(starts)
    for figure, demand in zip(COVERAGE_BOUNDS, bounds.demands, strict=False):
        prove = partial(bounds.most_coverage, demand)
        outcome = with_proofs(outcome, store, figure, admitted & ~reached, starts, prove)
    return outcome
