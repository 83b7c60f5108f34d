"""The one place where Triton kernels are launched."""

from contextlib import nullcontext
from typing import Any

import torch
from torch import Tensor


def launch(kernel: Any, programs: int, out: Tensor, *arguments: Any, **constants: Any) -> None:
    """Launch `programs` instances of a Triton kernel, whose first argument is `out`.

    It runs on the device of `out`, which need not be the current one.
    """
    with torch.cuda.device(out.device) if out.is_cuda else nullcontext():
        # Unfused arithmetic rounds as the other back ends do.
        kernel[(programs,)](out, *arguments, **constants, enable_fp_fusion=False)
