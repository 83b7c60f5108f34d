"""Place mobile wireless sensors so that they cover the most and move the least.

The public interface is `__all__`, and the imports that docs/adding-an-algorithm.md shows.
These names load at first use, so that the command line can answer without importing torch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gpthoa_torch.version import VERSION

if TYPE_CHECKING:
    from gpthoa_torch.algorithms.search import Algorithm, Population, Search
    from gpthoa_torch.api import Deployment, Minimum, Purchase, deploy, minimize, purchase, score
    from gpthoa_torch.api.loading import Results, load
    from gpthoa_torch.conformance import check_algorithm
    from gpthoa_torch.errors import InputError
    from gpthoa_torch.files.products.product_file import read_products
    from gpthoa_torch.files.sensors.sensor_file import read_sensors
    from gpthoa_torch.files.sites.site_file import read_site
    from gpthoa_torch.problems.cec2022 import CEC2022
    from gpthoa_torch.problems.differentiable_area import covered_area
    from gpthoa_torch.problems.layouts import Layouts
    from gpthoa_torch.settings import Goal, Sensing
    from gpthoa_torch.world.fleet import Fleet
    from gpthoa_torch.world.products import Products
    from gpthoa_torch.world.site import Site

__version__ = VERSION
__all__ = [
    "CEC2022",
    "Algorithm",
    "Deployment",
    "Fleet",
    "Goal",
    "InputError",
    "Layouts",
    "Minimum",
    "Population",
    "Products",
    "Purchase",
    "Results",
    "Search",
    "Sensing",
    "Site",
    "check_algorithm",
    "covered_area",
    "deploy",
    "load",
    "minimize",
    "purchase",
    "read_products",
    "read_sensors",
    "read_site",
    "score",
]

_HOMES = {
    **dict.fromkeys(("Algorithm", "Population", "Search"), "algorithms.search"),
    **dict.fromkeys(("Results", "load"), "api.loading"),
    "check_algorithm": "conformance",
    "CEC2022": "problems.cec2022",
    "Fleet": "world.fleet",
    "Goal": "settings",
    "InputError": "errors",
    "Layouts": "problems.layouts",
    "Products": "world.products",
    "Sensing": "settings",
    "Site": "world.site",
    "covered_area": "problems.differentiable_area",
    "read_products": "files.products.product_file",
    "read_sensors": "files.sensors.sensor_file",
    "read_site": "files.sites.site_file",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
