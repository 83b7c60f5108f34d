"""The one place where Triton kernels are launched."""

from contextlib import nullcontext
from typing import Any

import torch
from torch import Tensor


def launch(kernel: Any, programs: int, out: Tensor, *arguments: Any, **constants: Any) -> None:
    """Run a kernel on the device of its first argument, which need not be the current one."""
    with torch.cuda.device(out.device) if out.is_cuda else nullcontext():
        # Unfused arithmetic rounds as the other back ends do.
        kernel[(programs,)](out, *arguments, **constants, enable_fp_fusion=False)
