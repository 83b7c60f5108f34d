"""Advance all the runs of some entries one iteration at a time, for a caller who watches them."""

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from numpy.typing import NDArray

from gpthoa_torch.algorithms.search import Population
from gpthoa_torch.algorithms.worker_pool import Standing
from gpthoa_torch.experiments.entry import Entry, batches


def leaders_in_step(entries: Sequence[Entry]) -> Iterator[tuple[Population, NDArray[np.int64]]]:
    """Every run's leader, on the CPU, and its evaluations: after the start and each iteration.

    The rows are the runs of each setting in turn. The state of every batch is held at once.
    """
    pools = [each.pool(rows) for each in entries for rows in batches(each.rows, each.batch_size())]
    settings = [each.number for entry in entries for each in entry.variations]
    order = np.argsort(np.repeat(settings, entries[0].budget.runs), kind="stable")
    while unfinished := [pool for pool in pools if not pool.standing.finished]:
        for pool in unfinished:
            pool.advance(1)
        whole = Standing([status for pool in pools for status in pool.standing.statuses])
        rows = torch.from_numpy(order)
        yield Population(*(part.cpu()[rows] for part in whole.leader)), whole.evaluations[order]
