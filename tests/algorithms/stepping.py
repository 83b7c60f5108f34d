"""Record one step of an algorithm, so that a plain scalar version can replay it."""

from types import SimpleNamespace

import numpy as np
import torch

from gpthoa_torch.algorithms import make_algorithm
from gpthoa_torch.algorithms.engine import Engine
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.kernels.equations.working_out import worked_out
from gpthoa_torch.problems.function import FunctionProblem

LOW, HIGH, DIM, ITERATIONS = -4.0, 6.0, 3, 10


def f(x):
    return ((x - 1.5) ** 2).sum(-1)


def clip(x):
    return np.clip(x, LOW, HIGH)


def bowl():
    return FunctionProblem(f, [LOW] * DIM, [HIGH] * DIM, choose_backend("torch", "cpu"))


class Recorder:
    def __init__(self, random):
        self.random, self.draws = random, []

    def __getattr__(self, name):
        def draw(*arguments):
            numbers = getattr(self.random, name)(*arguments)
            self.draws.append(worked_out(choose_backend("torch", "cpu"), numbers).clone())
            return numbers

        return draw


def steps(name, population=8, problem=None, **params):
    """For each iteration and run: the states and leaders around the step, and its draws."""
    engine = Engine(
        make_algorithm(name, params), problem or bowl(), 3, range(2), population, ITERATIONS
    )
    engine.advance()
    search = engine.search

    def of_run(state, run):
        return SimpleNamespace(
            **{key: value[run].clone().numpy() for key, value in state._asdict().items()}
        )

    for t in range(1, ITERATIONS + 1):
        before = [(of_run(engine.state, run), of_run(engine.leader, run)) for run in range(2)]
        search.begin(t)
        search.random = recorder = Recorder(search.random)
        with torch.inference_mode():
            engine.state = engine.algorithm.step(engine.state, search)
        for run, (state, leader) in enumerate(before):
            yield SimpleNamespace(
                t=t,
                old=state,
                leader=leader,
                draws=[draw[run].numpy() for draw in recorder.draws],
                new=of_run(engine.state, run),
            )
