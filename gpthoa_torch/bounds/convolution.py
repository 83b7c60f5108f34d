"""The sum of a lattice's prices over a disk, at every node at once, by FFT."""

import torch
from scipy.fft import next_fast_len
from torch import Tensor

from gpthoa_torch.bounds.lattice import Lattice


class Convolution:
    """Sums of cells under a stencil that spans `reach` cells to each side of a node.

    Multiply the `spectrum` of the cells by that of the stencil, and pass the product to `at_nodes`.
    """

    def __init__(self, lattice: Lattice, largest_radius: float) -> None:
        self.size, self.reach = lattice.size, lattice.around_a_node(largest_radius)
        self.padded = [
            next_fast_len(size + reach + 1, real=True)
            for size, reach in zip(self.size, self.reach, strict=True)
        ]

    def spectrum(self, cells: Tensor) -> Tensor:
        return torch.fft.rfft2(cells, self.padded)

    def at_nodes(self, product: Tensor) -> Tensor:
        """`(..., columns + 1, rows + 1)`: the sum under the stencil at each node."""
        (columns, rows), (x, y) = self.size, self.reach
        return torch.fft.irfft2(product, self.padded)[..., x - 1 : x + columns, y - 1 : y + rows]
