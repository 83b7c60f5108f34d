"""The sensors that can be bought."""

import math
from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import numpy as np

from gpthoa_torch.checks import Positive, Within, convert
from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.limits import MAX_PRODUCTS, MAX_SENSORS, Angle, Length, Price


def total(amounts: Iterable[float]) -> float:
    """The sum of some amounts, without the binary error by which it could pass a budget."""
    return float(f"{math.fsum(amounts):.14g}")


def money(amount: float, currency: str | None = None) -> str:
    """An amount with its thousands marked, with cents if it has any, and with any currency."""
    return f"{amount:,.2f}".removesuffix(".00") + (f" {currency}" if currency else "")


class Products:
    """A price list. Each argument has one entry for each product.

    Args:
        radii: The sensing ranges, in metres.
        prices: The price of one, in any currency.
        angles: The fields of view, in degrees. By default they are 360.
        stock: How many can be had, or None for any number.
        names: What the plan calls them. By default that is their range and angle.
        notes: What was assumed in reading a file.
        radio_ranges: How far each one's radio reaches, in metres. None stands for the purchase's
            `radio_range` or, with none, for twice the product's radius.

    Example:
        >>> Products([10, 14], [190, 290], stock=[None, 4]).names
        ('10 m', '14 m')
    """

    currency: str | None = None  # that its file names

    def __init__(
        self,
        radii: Sequence[float],
        prices: Sequence[float],
        angles: Sequence[float] | None = None,
        stock: Sequence[int | None] | None = None,
        *,
        names: Sequence[str] | None = None,
        notes: Sequence[str] = (),
        radio_ranges: Sequence[float | None] | None = None,
    ) -> None:
        self.radii = np.array(convert(radii, tuple[Length, ...], "radii"), float)
        if not 1 <= len(self) <= MAX_PRODUCTS:
            raise InputError(f"radii: must list 1 to {MAX_PRODUCTS} products, got {len(self)}")
        self.prices = np.array(self._each(prices, Price, "prices"), float)
        views = [360] * len(self) if angles is None else angles
        self.angles = np.array(self._each(views, Angle, "angles"), float)
        counts = [None] * len(self) if stock is None else stock
        counts = self._each(counts, Annotated[int, Within(0)] | None, "stock")
        self.stock = np.array([MAX_SENSORS if n is None else min(n, MAX_SENSORS) for n in counts])
        if not self.stock.any():
            raise InputError("stock: leaves no product to buy")
        self.names: tuple[str, ...] = (
            self._plain_names() if names is None else self._each(names, str, "names")
        )
        if len(set(self.names)) < len(self):
            raise InputError("names: must all differ")
        self.notes = tuple(notes)
        radios = [None] * len(self) if radio_ranges is None else radio_ranges
        self.radio_ranges = np.array(self._each(radios, Positive | None, "radio_ranges"), float)

    def __len__(self) -> int:
        return len(self.radii)

    @property
    def areas(self) -> Floats:
        """The square metres that one of each product sees on open ground."""
        return np.pi * self.radii**2 * self.angles / 360

    def _each(self, values: Any, kind: Any, key: str) -> Any:
        values = convert(values, tuple[kind, ...], key)
        if len(values) != len(self):
            raise InputError(f"{key}: has {len(values)} entries, but radii has {len(self)}")
        return values

    def _plain_names(self) -> tuple[str, ...]:
        names = [
            f"{radius:g} m" + f" at {angle:g} degrees" * (angle < 360)
            for radius, angle in zip(self.radii.tolist(), self.angles.tolist(), strict=True)
        ]
        return tuple(name + f" ({k})" * (names.count(name) > 1) for k, name in enumerate(names, 1))
