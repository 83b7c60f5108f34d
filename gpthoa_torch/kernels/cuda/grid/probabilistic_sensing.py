"""Probabilistic sensing in Triton, as a sum of evidence, -log(1 - p), over the sensors.

Evidence is added as integers, so the order of the atomic additions cannot change the result.
"""

import triton
import triton.language as tl

from gpthoa_torch.kernels.cuda.grid.bit_planes import (
    WORD,
    disk_columns,
    first_cell,
    in_probe_window,
)

# The evidence at which a cell is sensed. Past 32,767 sensors, sums need int64.
FULL_EVIDENCE = tl.constexpr(2**16)
ROWS = tl.constexpr(16)  # taken at once
LEAST_MISS = tl.constexpr(1e-30)  # keeps the logarithm finite where detection is certain


@triton.jit
def evidence_at(
    distance: tl.tensor,
    radius: tl.tensor,
    certain: tl.tensor,
    decay: tl.tensor,
    per_need: tl.tensor,
) -> tl.tensor:
    """The evidence that a sensor gives a cell at `distance`, where `FULL_EVIDENCE` senses it.

    A half is added, so that a cast to an integer rounds to the nearest.
    """
    miss = 1 - tl.exp(-decay * tl.maximum(distance - certain * radius, 0.0))
    return tl.minimum(-tl.log(tl.maximum(miss, LEAST_MISS)) * per_need, 1.0) * FULL_EVIDENCE + 0.5


@triton.jit
def gather_evidence(
    evidence: tl.tensor,
    probe_windows: tl.tensor,
    layouts: tl.tensor,
    radii: tl.tensor,
    owners: tl.tensor,
    offsets: tl.tensor,
    sensors: tl.tensor,
    pairs: tl.tensor,
    parts: tl.tensor,
    per_cell: tl.tensor,
    columns: tl.tensor,
    rows: tl.tensor,
    certain: tl.tensor,
    decay: tl.tensor,
    per_need: tl.tensor,
    SPAN: tl.constexpr,
    PARTLY: tl.constexpr,
    BLOCK: tl.constexpr,
) -> None:
    """Add each sensor's evidence to every cell in its disk, by (sensor, column) pairs.

    `PARTLY` keeps to the columns in each layout's probe window.
    """
    item, x, y, radius, column, real = disk_columns(
        layouts, radii, owners, offsets, sensors, pairs, parts, per_cell, columns, BLOCK
    )
    if PARTLY:
        real &= in_probe_window(probe_windows, item, column)
    x, y = x[:, None], y[:, None]
    radius = radius[:, None]
    column = column[:, None]
    for start in range(0, SPAN, ROWS):
        row = first_cell(y, radius, rows) + start + tl.arange(0, ROWS)[None, :]
        distance = tl.sqrt_rn((column - x) * (column - x) + (row - y) * (row - y))
        share = evidence_at(distance, radius, certain, decay, per_need)
        inside = real[:, None] & (row < rows) & (distance <= radius)
        tl.atomic_add(
            evidence + (item * columns + column) * rows + row,
            share.to(evidence.dtype.element_ty),
            mask=inside,
            sem="relaxed",
        )


@triton.jit
def pack_sensed(
    planes: tl.tensor,
    evidence: tl.tensor,
    columns: tl.tensor,
    rows: tl.tensor,
    stride: tl.tensor,
    size: tl.tensor,
) -> None:
    """Pack the cells that have `FULL_EVIDENCE` into bit planes. A program fills 16 words."""
    flat = tl.program_id(0).to(tl.int64) * 16 + tl.arange(0, 16)
    item = flat // size
    word = flat % size // stride
    column = flat % stride
    bit = tl.arange(0, 64)[None, :].to(tl.int64)
    row = word[:, None] * WORD + bit
    inside = (column[:, None] < columns) & (bit < WORD) & (row < rows)
    found = tl.load(
        evidence + ((item * columns + column) * rows)[:, None] + row, mask=inside, other=0
    )
    tl.store(planes + flat, tl.sum((found >= FULL_EVIDENCE).to(tl.int64) << bit, axis=1))
