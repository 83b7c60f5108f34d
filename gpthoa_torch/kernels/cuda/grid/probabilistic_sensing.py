"""Probabilistic sensing in Triton, as a sum of evidence, -log(1 - p), over the sensors."""

import triton
import triton.language as tl

from gpthoa_torch.kernels.cuda.grid.bit_planes import (
    WORD,
    disk_columns,
    first_cell,
    in_probe_window,
)
from gpthoa_torch.kernels.lookup.sensing_table import SLACK

# The evidence at which a cell is sensed. Past 32,767 sensors, sums need int64.
FULL_EVIDENCE = tl.constexpr(2**16)
ROWS = tl.constexpr(16)  # taken at once
WITHIN = tl.constexpr(1 - SLACK)


@triton.jit
def evidence_at(
    squared: tl.tensor, radius: tl.tensor, row: tl.tensor, rings: tl.tensor
) -> tl.tensor:
    """The evidence that a sensor gives the cells at these squared distances; 0 beyond its radius.

    `row` points to the sensor's row of the table of `evidence_of`.
    """
    ring = tl.minimum(squared * (rings * WITHIN / (radius * radius)), rings)
    return tl.load(row + ring.to(tl.int32))


@triton.jit
def gather_evidence(
    evidence: tl.tensor,
    probe_windows: tl.tensor,
    layouts: tl.tensor,
    radii: tl.tensor,
    pair_table: tl.tensor,
    sensors: tl.tensor,
    pairs: tl.tensor,
    parts: tl.tensor,
    per_cell: tl.tensor,
    columns: tl.tensor,
    rows: tl.tensor,
    table: tl.tensor,
    firsts: tl.tensor,
    rings: tl.tensor,
    span: tl.tensor,
    PARTLY: tl.constexpr,
    BLOCK: tl.constexpr,
) -> None:
    """Add each sensor's evidence to every cell in its disk, by (sensor, column) pairs.

    `PARTLY` keeps to the columns in each layout's probe window.
    """
    item, x, y, radius, column, real = disk_columns(
        layouts, radii, pair_table, sensors, pairs, parts, per_cell, columns, BLOCK
    )
    if PARTLY:
        real &= in_probe_window(probe_windows, item, column)
    pair = (tl.program_id(0) % parts) * BLOCK + tl.arange(0, BLOCK)
    own = (
        table
        + tl.load(firsts + tl.load(pair_table + 2 * pair, mask=pair < pairs, other=0))[:, None]
    )
    x, y = x[:, None], y[:, None]
    radius = radius[:, None]
    column = column[:, None]
    for start in range(0, span, ROWS):
        row = first_cell(y, radius, rows) + start + tl.arange(0, ROWS)[None, :]
        share = evidence_at((column - x) * (column - x) + (row - y) * (row - y), radius, own, rings)
        inside = real[:, None] & (row < rows) & (share > 0)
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
