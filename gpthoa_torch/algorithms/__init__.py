"""The optimizers, one to a file, and their names."""

from collections.abc import Mapping
from typing import Any

from gpthoa_torch.algorithms.area_ascent import AreaAscent
from gpthoa_torch.algorithms.de import DE
from gpthoa_torch.algorithms.gpthoa import GPTHOA
from gpthoa_torch.algorithms.gwo import GWO
from gpthoa_torch.algorithms.hoa import HOA
from gpthoa_torch.algorithms.lca import LCA
from gpthoa_torch.algorithms.lshade import LSHADE
from gpthoa_torch.algorithms.ma import MA
from gpthoa_torch.algorithms.search import Algorithm
from gpthoa_torch.algorithms.ssa import SSA
from gpthoa_torch.algorithms.ssoa import SSOA
from gpthoa_torch.algorithms.vf_gpthoa import VFGPTHOA
from gpthoa_torch.checks import build, convert
from gpthoa_torch.errors import InputError

ALGORITHMS: dict[str, type[Algorithm[Any]]] = {
    "vf_gpthoa": VFGPTHOA,
    "gpthoa": GPTHOA,
    "hoa": HOA,
    "de": DE,
    "ma": MA,
    "gwo": GWO,
    "ssa": SSA,
    "ssoa": SSOA,
    "lca": LCA,
    "lshade": LSHADE,
    "area_ascent": AreaAscent,
}


def make_algorithm(name: str, params: Mapping[str, Any], section: str = "params") -> Algorithm[Any]:
    if not isinstance(name, str) or name not in ALGORITHMS:
        raise InputError(f"algorithm: unknown name {name!r}; choose from {', '.join(ALGORITHMS)}")
    return build(ALGORITHMS[name], convert(params, dict[str, Any], section), section)
