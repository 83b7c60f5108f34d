"""The parts of a case's work that other cores can compile while its search is compiled."""

from functools import partial

import torch

from gpthoa_torch.algorithms.search import Population
from gpthoa_torch.experiments.cases import ProblemCase
from gpthoa_torch.kernels.equations.operands import Stream
from gpthoa_torch.kernels.interface import Backend
from gpthoa_torch.kernels.machine.first_compile import Rehearsal

MOST_COORDINATES = 3000  # past which rehearsing a layout would take longer than compiling


def rehearsals_of(case: ProblemCase, algorithm: str) -> list[Rehearsal]:
    problem = case.problem
    # A GPU cannot be used after a fork, and a user's function would see calls that we made up.
    if problem.backend.device != "cpu" or not case.subject.task:
        return []
    own = case.subject.task.own
    if own.steering or own.metrics or len(problem.lower) > MOST_COORDINATES:
        return []
    return [
        partial(_trace, case),
        partial(_assess, case, algorithm),
        partial(_draw, problem.backend),
    ]


def _made_up_leader(case: ProblemCase) -> Population:
    """The leader of one run, at random in the problem's box."""
    return Population(case.random_point(), torch.zeros(1))


def _assess(case: ProblemCase, algorithm: str) -> None:
    case.assess(_made_up_leader(case), [0], algorithm)


def _draw(backend: Backend) -> None:
    stream = Stream(0, torch.tensor([0]), 0, 0)
    backend.uniform(stream, 1)
    backend.student(stream, 1, 1)


def _trace(case: ProblemCase) -> None:
    case.trace(Population(*(part[:, None] for part in _made_up_leader(case))), [0], [0])
