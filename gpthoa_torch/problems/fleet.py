"""The sensors that are to be placed."""

import heapq
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from gpthoa_torch.checks import Within, convert
from gpthoa_torch.limits import Length, check_fleet


class Fleet:
    """`counts[k]` sensors of range `radii[k]` metres; one of each radius without `counts`."""

    def __init__(self, radii: Sequence[float], counts: Sequence[int] | None = None) -> None:
        sizes = convert(radii, tuple[Length, ...], "radii")
        numbers = (
            (1,) * len(sizes)
            if counts is None
            else convert(counts, tuple[Annotated[int, Within(0)], ...], "counts")
        )
        check_fleet(sizes, numbers)
        self.radii = np.repeat(np.array(sizes, np.float64), numbers)
        self.ids = tuple(map(str, range(len(self))))

    def __len__(self) -> int:
        return len(self.radii)

    @property
    def disk_area(self) -> float:
        """The area that the sensors would cover if no two overlapped, in square metres."""
        return float(np.pi * np.square(self.radii).sum())

    def _types(self) -> list[NDArray[np.int64]]:
        """The groups of sensors that can take each other's places."""
        return [np.flatnonzero(self.radii == radius) for radius in np.unique(self.radii)]

    def _resized(self, total: int) -> "Fleet":
        """`total` sensors in this fleet's mix. By Webster's method, so no type ever shrinks."""
        radii, counts = np.unique(-self.radii, return_counts=True)
        taken = [0] * len(radii)
        claims = sorted((0.5 / count, kind) for kind, count in enumerate(counts.tolist()))
        for _ in range(total):
            kind = claims[0][1]
            taken[kind] += 1
            heapq.heapreplace(claims, ((taken[kind] + 0.5) / int(counts[kind]), kind))
        return Fleet((-radii).tolist(), taken)
