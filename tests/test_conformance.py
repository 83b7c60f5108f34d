"""What `check_algorithm` says of an algorithm's equations."""

import warnings
from dataclasses import dataclass

import pytest
import torch

from gpthoa_torch import Algorithm, InputError, check_algorithm


def stepping_by(equation):
    @dataclass(frozen=True)
    class Stepping(Algorithm):
        def start(self, search):
            return search.scatter()

        def step(self, old, search):
            noise = search.random.normal(search.population, search.dim)
            return search.attempt(old, search.propose(equation, old.position, noise))

    return Stepping


def test_an_equation_that_fuses_passes_in_silence():
    with warnings.catch_warnings(action="error"):
        check_algorithm(stepping_by(lambda x, noise: x + noise * ((noise > 0) + (noise > 1))))


def test_an_equation_that_cannot_be_fused_is_named():
    def wave(x, noise):
        return x + noise.sin()

    with pytest.warns(UserWarning, match="wave cannot be fused.*'sin'"):
        check_algorithm(stepping_by(wave))


def test_an_equation_that_differs_when_fused_is_refused():
    def fickle(x, noise):
        return x + noise * (1 if torch.is_tensor(x) else 2)

    with pytest.raises(InputError, match="fickle differs fused and in plain torch"):
        check_algorithm(stepping_by(fickle))
