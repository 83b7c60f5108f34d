"""CMA-ES with negative weights, after Hansen's tutorial (2016), and with no restarts.

It samples through a Cholesky factor (Krause, Arbonès and Igel, 2016), since an eigendecomposition
would wait for a GPU. Past `full_up_to` dimensions the covariance is diagonal and learns faster (Ros
and Hansen, 2008). The box is the unit cube, and a sample outside is mirrored into it.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Annotated, NamedTuple

import numpy as np
import torch
from scipy.linalg.lapack import dpotrf
from torch import Tensor

from gpthoa_torch.algorithms.search import Algorithm, Search, ranking, take
from gpthoa_torch.checks import Positive, Within
from gpthoa_torch.kernels.machine.threads import serial_blas


class Normal(NamedTuple):
    """The state of CMA-ES, in float64: its normal search distribution and two evolution paths.

    A diagonal matrix is stored as one row.
    """

    mean: Tensor  # (runs, 1, dim)
    sigma: Tensor  # (runs, 1, 1)
    covariance: Tensor  # (runs, dim or 1, dim)
    factor: Tensor  # upper triangular: its transpose times itself is the covariance
    path: Tensor  # p_c, (runs, 1, dim)
    sigma_path: Tensor


class Rates(NamedTuple):
    """The recombination weights, learning rates and step-size damping of CMA-ES."""

    weights: list[float]
    mass: float  # mu_eff
    rank_one: float  # c_1
    rank_mu: float
    path: float  # c_c
    sigma: float  # c_sigma
    damping: float


@cache
def rates_of(members: int, n: int, diagonal: bool) -> Rates:
    """The default strategy parameters for `members` samples in `n` dimensions: Hansen's Table 1."""
    raw = math.log((members + 1) / 2) - np.log(np.arange(1, members + 1))
    good, bad = raw[: members // 2], raw[members // 2 :].clip(max=0)
    mass, bad_mass = (float(each.sum() ** 2 / (each**2).sum()) for each in (good, bad))
    haste = (n + 2) / 3 if diagonal else 1
    one = haste * 2 / ((n + 1.3) ** 2 + mass)
    mu = min(1 - one, haste * 2 * (mass - 1.75 + 1 / mass) / ((n + 2) ** 2 + mass))
    negative = min(1 + one / mu, 1 + 2 * bad_mass / (mass + 2), (1 - one - mu) / (n * mu))
    weights = np.append(good / good.sum(), -negative * bad / bad.sum()).tolist()
    sigma = (mass + 2) / (n + mass + 5)
    damping = 1 + 2 * max(0, math.sqrt((mass - 1) / (n + 1)) - 1) + sigma
    return Rates(weights, mass, one, mu, (4 + mass / n) / (n + 4 + 2 * mass / n), sigma, damping)


# On the CPU, NumPy and SciPy take one run at a time, so a run's digits do not depend on its batch.


def _times(a: Tensor, b: Tensor) -> Tensor:
    """The batched matrix product `a @ b`. On the CPU its digits do not depend on the batch."""
    return torch.from_numpy(a.numpy() @ b.numpy()) if a.is_cpu else a @ b


def _factor(covariance: Tensor, before: Tensor) -> Tensor:
    """Each run's upper Cholesky factor of `covariance`, or `before` where factoring fails."""
    if not covariance.is_cpu:
        factor, failed = torch.linalg.cholesky_ex(covariance, upper=True)
        return torch.where(failed[:, None, None] != 0, before, factor)
    factor = before.clone()
    for own, matrix in zip(factor.numpy(), covariance.numpy(), strict=True):
        found, failed = dpotrf(matrix)
        if not failed:
            own[:] = found
    return factor


def _squared(vectors: Tensor) -> Tensor:
    """The squared length of each vector, with the last axis kept at size 1."""
    return (vectors * vectors).sum(dim=-1, keepdim=True)


@dataclass(frozen=True)
class CMAES(Algorithm[Normal]):
    """The covariance matrix adaptation evolution strategy, with initial step size `first_step`."""

    first_step: Positive
    full_up_to: Annotated[int, Within(0, 2000)]

    State = Normal
    smallest_population = 4
    shaping = ()

    def start(self, search: Search) -> Normal:
        mean = search.random.uniform(1, search.dim).double()
        if (given := search.given) is not None:
            mean = ((given - search.problem.lower) / search.span.clamp(min=1e-30)).double()
        unit = torch.ones_like(mean)
        if search.dim <= self.full_up_to:
            unit = unit[:, 0].diag_embed()
        sigma, still = self.first_step * torch.ones_like(mean[..., :1]), torch.zeros_like(mean)
        return self.step(Normal(mean, sigma, unit, unit, still, still), search)

    @serial_blas()
    def step(self, state: Normal, search: Search) -> Normal:
        n, members, diagonal = search.dim, search.population, search.dim > self.full_up_to
        rates, parents = rates_of(members, n, diagonal), members // 2
        if "weights" not in search.tables:
            search.tables["weights"] = state.mean.new_tensor([rates.weights])
        weights = search.tables["weights"]

        z = search.random.normal(members, n).double()
        if search.iteration == 0 and search.given is not None:
            z[:, 0] = 0
        y = z * state.factor if diagonal else _times(z, state.factor)
        mirrored = 1 - ((state.mean + state.sigma * y).remainder(2) - 1).abs()
        order = ranking(search.evaluate(search.in_box(mirrored).to(search.span.dtype)).cost)
        z, y = take(z, order), take(y, order)
        z_mean, y_mean = (_times(weights[:, :parents], each[:, :parents]) for each in (z, y))

        def cumulated(path: Tensor, rate: float, move: Tensor) -> Tensor:
            """An evolution path, decayed by `rate` and extended by this iteration's `move`."""
            return (1 - rate) * path + math.sqrt(rate * (2 - rate) * rates.mass) * move

        sigma_path = cumulated(state.sigma_path, rates.sigma, z_mean)
        length = _squared(sigma_path).sqrt() / (math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n)))
        filled = math.sqrt(1 - (1 - rates.sigma) ** (2 * (search.iteration + 1)))
        steady = (length < filled * (1.4 + 2 / (n + 1))).double()  # h_sigma
        path = cumulated(state.path, rates.path, steady * y_mean)

        own = weights.T * torch.where(weights.T < 0, n / _squared(z).clamp(min=1e-30), 1)
        kept = 1 - rates.rank_one - rates.rank_mu * sum(rates.weights)
        kept_share = kept + rates.rank_one * rates.path * (2 - rates.path) * (1 - steady)
        one, mu = (
            (path * path, _times(own.mT, y * y))
            if diagonal
            else (path.mT * path, _times((own * y).mT, y))
        )
        covariance = kept_share * state.covariance + rates.rank_one * one + rates.rank_mu * mu
        factor = (
            covariance.clamp(min=1e-200).sqrt() if diagonal else _factor(covariance, state.factor)
        )
        growth = (rates.sigma / rates.damping * (length - 1)).clamp(max=1).exp()
        # A spread past the box only mirrors about, and on level ground it would grow without end.
        widest = factor.abs().amax(dim=(1, 2), keepdim=True)
        sigma = (state.sigma * growth).minimum(0.5 / widest)
        return Normal(
            state.mean + state.sigma * y_mean, sigma, covariance, factor, path, sigma_path
        )
