"""The kernels that run on the CPU, in numba, whatever the back end.

They are graph searches and sequential geometry, which suit no GPU: routes, matching, radio links
and the goals' projections. Each module loads at first use, so that a job that needs none of them
does not need numba. `Backend.on_host` is how tensors reach them.
"""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from gpthoa_torch.errors import InputError
from gpthoa_torch.kernels.machine.devices import first_line

if TYPE_CHECKING:
    from gpthoa_torch.kernels.host import (
        auction,
        confinement,
        covering,
        last_legs,
        projection,
        radio_links,
        segments,
        visibility_graph,
    )

__all__ = [
    "auction",
    "confinement",
    "covering",
    "last_legs",
    "projection",
    "radio_links",
    "segments",
    "visibility_graph",
]


def imported(module: str) -> ModuleType:
    """Import a module that needs numba, or say in one line that numba does not load."""
    try:
        import_module("numba")
        import_module("gpthoa_torch.kernels.jit.routines")
    except ImportError as error:
        reason = f"numba does not load here ({first_line(error)})"
        raise InputError(
            f"{reason}; goals, routes, walls and cameras need it on every back end"
        ) from error
    return import_module(module)


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return imported(f"{__name__}.{name}")
