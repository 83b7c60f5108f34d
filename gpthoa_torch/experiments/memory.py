"""The peak memory of a piece of work: resident memory on Linux, or torch's own on a GPU."""

import ctypes
import gc
import math
import os
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import torch

from gpthoa_torch.algorithms.engine import Arrays


class MemoryGauge:
    """Measures the peak memory from the moment that it is made."""

    def __init__(self, device: str) -> None:
        self.device, self.workers = device, 0.0
        gc.collect()
        try:
            if device == "cpu":
                ctypes.CDLL(None).malloc_trim(0)  # Freed memory would hide new use.
                Path("/proc/self/clear_refs").write_text("5")  # The peak starts again.
            else:
                torch.cuda.reset_peak_memory_stats(device)
            self.start = self._peak()
        except (OSError, AttributeError, TypeError):
            self.start = math.nan

    def _peak(self) -> float:
        if self.device != "cpu":
            return torch.cuda.max_memory_allocated(self.device) / 2**20
        return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 2**10

    def _note_workers(self) -> None:
        """Add up the memory that forked worker processes do not share with this one."""
        with suppress(OSError, IndexError):
            children = Path(f"/proc/self/task/{os.getpid()}/children").read_text().split()
            texts = [Path(f"/proc/{child}/smaps_rollup").read_text() for child in children]
            own = sum(int(re.findall(r"Private_Dirty:\s*(\d+)", text)[0]) for text in texts)
            self.workers = own / 2**10

    def figures(self, runs: int) -> Arrays:
        """The peak, and how far it rose above the start. NaN where the system cannot tell."""
        self._note_workers()
        peak = math.nan if math.isnan(self.start) else self._peak() + self.workers
        return {
            "figure/peak_mb": np.full(runs, peak),
            "figure/added_mb": np.full(runs, peak - self.start),
        }
