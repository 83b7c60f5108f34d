"""Advance all the runs of some solvers one iteration at a time, for a caller who watches them."""

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from numpy.typing import NDArray

from gpthoa_torch.algorithms.search import Population
from gpthoa_torch.algorithms.worker_pool import Standing
from gpthoa_torch.experiments.solvers.base import batches
from gpthoa_torch.experiments.solvers.population import PopulationSolver


def leaders_in_step(
    solvers: Sequence[PopulationSolver],
) -> Iterator[tuple[Population, NDArray[np.int64]]]:
    """Every run's leader, on the CPU, and its evaluations: after the start and each iteration.

    The rows are the runs of each setting in turn. The state of every batch is held at once.
    """
    pools = [each.start(rows) for each in solvers for rows in batches(each.rows, each.batch_size())]
    settings = [each.number for solver in solvers for each in solver.variations]
    order = np.argsort(np.repeat(settings, solvers[0].budget.runs), kind="stable")
    while unfinished := [pool for pool in pools if not pool.standing.finished]:
        for pool in unfinished:
            pool.advance(1)
        whole = Standing([status for pool in pools for status in pool.standing.statuses])
        rows = torch.from_numpy(order)
        yield Population(*(part.cpu()[rows] for part in whole.leader)), whole.evaluations[order]
