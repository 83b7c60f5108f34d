"""`area_ascent`: gradient ascent on the exact area. `method` has the algorithm itself."""

from gpthoa_torch.algorithms.optimizers.area_ascent.method import AreaAscent

__all__ = ["AreaAscent"]
