"""The batches of one solver on disk: each as a checkpoint while it runs, then as its record."""

import re
from pathlib import Path

from gpthoa_torch.experiments.batch import checkpoint_part
from gpthoa_torch.experiments.solvers.base import batches
from gpthoa_torch.files.jobs.arrays import load_arrays, save_arrays


class CheckpointStore:
    """Names the files of one solver's batches, and finds where its work goes on."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def record(self, runs: range) -> Path:
        return self.folder / f"runs_{runs.start}-{runs.stop - 1}.npz"

    def checkpoint(self, runs: range) -> Path:
        return self.record(runs).with_suffix(".checkpoint.npz")

    def batches(self) -> list[range]:
        """Those that have a record or a checkpoint."""
        names = (re.match(r"runs_(\d+)-(\d+)\.", path.name) for path in self.folder.glob("*.npz"))
        return [range(int(name[1]), int(name[2]) + 1) for name in names if name]

    def next_batch(self, left: range, size: int) -> range:
        """The batch to do next among the runs `left`: a stored one, or else up to `size`.

        A stored checkpoint of more than `size` runs is first divided on disk.
        """
        stored = self.batches()
        runs = max((each for each in stored if each.start == left.start), key=len, default=None)
        if runs is None:
            stop = min([left.stop, *(each.start for each in stored if each.start > left.start)])
            return batches(range(left.start, stop), size)[0]
        if self.record(runs).exists():
            return runs
        # Parts beside their whole are from a division that was cut short, and hold nothing new.
        for part in stored:
            if part != runs and part.start in runs and part[-1] in runs:
                self.checkpoint(part).unlink(missing_ok=True)
        parts = batches(runs, size)
        if len(parts) > 1:
            whole = load_arrays(self.checkpoint(runs))
            for part in parts:
                save_arrays(self.checkpoint(part), checkpoint_part(whole, runs, part))
            self.checkpoint(runs).unlink()
        return parts[0]
