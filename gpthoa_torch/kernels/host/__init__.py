"""The kernels that run on the CPU, in numba, whatever the back end.

They are graph searches and sequential geometry, which suit no GPU: routes, matching, radio links
and the goals' projections. Each module loads at first use, so that a job that needs none of them
does not need numba. `Backend.on_host` is how tensors reach them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gpthoa_torch.kernels.host import (
        auction,
        confinement,
        last_legs,
        projection,
        radio_links,
        segments,
        visibility_graph,
    )

__all__ = [
    "auction",
    "confinement",
    "last_legs",
    "projection",
    "radio_links",
    "segments",
    "visibility_graph",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")
