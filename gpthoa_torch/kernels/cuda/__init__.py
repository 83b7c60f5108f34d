"""The kernels in Triton, for CUDA. With `TRITON_INTERPRET=1` they run on CPU tensors."""

from functools import partial

from gpthoa_torch.kernels.cuda.grid import Grid
from gpthoa_torch.kernels.cuda.philox import student, uniform
from gpthoa_torch.kernels.interface import Backend


def backend(device: str) -> Backend:
    return Backend("triton", device, uniform, student, partial(Grid, device=device))
