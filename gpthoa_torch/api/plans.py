"""The plans behind a `Deployment` or a `Purchase`, to draw and to write."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Annotated

from gpthoa_torch.checks import Within, convert
from gpthoa_torch.defaults import DEFAULTS
from gpthoa_torch.errors import InputError
from gpthoa_torch.reporting.figures import mpl
from gpthoa_torch.reporting.figures.fonts import font_warning
from gpthoa_torch.reporting.figures.look import figure_style
from gpthoa_torch.reporting.plan.bound_words import verdict_on
from gpthoa_torch.reporting.plan.map_figure import draw_map
from gpthoa_torch.reporting.plan.plan_folder import OPTIONAL, plan_drawings, write_plan_tables
from gpthoa_torch.reporting.report.parallel_drawing import in_processes
from gpthoa_torch.results import Outcome


@dataclass(frozen=True)
class Plans:
    """The runs of a search. Rows count through all the outcomes."""

    outcomes: Sequence[Outcome] = ()
    best: int = 0

    def _find(self, row: int | None) -> tuple[Outcome, int]:
        if not self.outcomes:
            raise InputError("run: this result was not made by a search, so it has no plan")
        runs = self.outcomes[0].runs
        rows = Annotated[int, Within(0, runs * len(self.outcomes) - 1)]
        number, run = divmod(convert(self.best if row is None else row, rows, "run"), runs)
        return self.outcomes[number], run

    def draw(self, row: int | None) -> mpl.Figure:
        outcome, run = self._find(row)
        with mpl.rc_context(figure_style()):
            plan = outcome.plan(run)
            return draw_map(plan, verdict_on(plan))

    def write(self, folder: str | PathLike[str], row: int | None, overwrite: bool) -> Path:
        (outcome, run), folder = self._find(row), Path(folder)
        if not overwrite and (folder / "plan.csv").exists():
            raise InputError(f"folder: {folder} has a plan already; pass overwrite=True")
        # An earlier plan's would pass for this one's.
        for optional in OPTIONAL if overwrite else ():
            (folder / optional).unlink(missing_ok=True)
        plan = outcome.plan(run)
        notes = [
            *plan.deck.notes,
            *plan.fleet.notes,
            *(plan.task.products.notes if plan.task.products else ()),
        ]
        write_plan_tables(outcome, run, folder)
        in_processes(plan_drawings(plan, folder, True, DEFAULTS["title"], notes))
        if warning := font_warning(plan.words):
            warnings.warn(warning.removeprefix("warning: "), stacklevel=3)
        return folder / "plan.html"
