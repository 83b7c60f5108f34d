"""The ground that is to be covered."""

import math
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray

from gpthoa_torch.checks import convert
from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels.interface import Border
from gpthoa_torch.limits import Length, check_grid
from gpthoa_torch.problems.boundary import tabulate_border


class Site:
    """The deck `[0, length] x [0, width]`, sampled at the centres of square cells. In metres."""

    def __init__(self, length: float = 200.0, width: float = 40.0, cell: float = 1.0) -> None:
        self.length = convert(length, Length, "length")
        self.width = convert(width, Length, "width")
        self.cell = convert(cell, Length, "cell")
        check_grid(self.length, self.width, self.cell)
        self._outline = shapely.box(0, 0, self.length, self.width)

    @property
    def area(self) -> float:
        """Square metres."""
        return float(self._outline.area)

    @cached_property
    def _weights(self) -> NDArray[np.float32]:
        """`(columns, rows)`: the weight of each cell whose centre is on the site, else 0."""
        shape = [math.floor(side / self.cell + 0.5) for side in (self.length, self.width)]
        weights = np.ones(shape, np.float32)
        if not weights.any():
            raise InputError(
                f"site.cell: {self.cell:g} m is too coarse: no cell has its centre on the site"
            )
        return weights

    @cached_property
    def _border(self) -> Border:
        return tabulate_border(self._outline, self.length, self.width, self.cell)
