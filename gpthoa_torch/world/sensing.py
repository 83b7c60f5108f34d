"""A sensor's chance of detection at a distance: the built-in profile, or the user's own."""

from functools import partial

import numpy as np
import torch

from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.kernels.lookup.sensing_table import ProbabilisticSensing, tabulated
from gpthoa_torch.settings import Sensing
from gpthoa_torch.world.own_functions import as_numbers, called, check_takes

NAME = "sensing.model"
ROUNDING = 1e-6


def chances(sensing: Sensing, distances: Floats, radii: Floats) -> Floats:
    """The chance of detection at each distance, within the radius beside it. NaN counts as 0."""
    if sensing.profile is None:
        return np.exp(-sensing.decay * (distances - sensing.certain * radii).clip(min=0))
    check_takes(sensing.profile, NAME, "a distance and a radius", 2)
    given = called(sensing.profile, NAME, torch.tensor(distances), torch.tensor(radii))
    found = as_numbers(given, NAME).double().cpu().numpy()
    if found.shape not in (distances.shape, ()):
        raise InputError(
            f"{NAME}: must give a chance for each distance, {distances.shape}, got {found.shape}"
        )
    found = np.broadcast_to(np.where(np.isnan(found), 0, found), distances.shape)
    if (wrong := abs(found - 0.5) > 0.5 + ROUNDING).any():
        raise InputError(
            f"{NAME}: must give chances from 0 to 1, got {found[wrong][0]:.4g} at "
            f"{distances[wrong][0]:.3g} m of {radii[wrong][0]:g} m"
        )
    return found.clip(0, 1)


def table_of(sensing: Sensing, radii: Floats) -> ProbabilisticSensing:
    """A model of sensing as the kernels take it, for sensors of these radii."""
    return tabulated(partial(chances, sensing), radii, sensing.threshold)
