"""Probabilistic sensing. Evidence is added as whole numbers, so its order does not matter."""

import triton
import triton.language as tl

from gpthoa_torch.kernels.cuda.grid.bit_planes import WORD, disk_columns, first_cell, in_stretch

ENOUGH = tl.constexpr(
    2**16
)  # the evidence that senses a cell; past 32,767 sensors, sums need int64
ROWS = tl.constexpr(16)


@triton.jit
def evidence_at(
    distance: tl.tensor,
    radius: tl.tensor,
    certain: tl.tensor,
    decay: tl.tensor,
    per_need: tl.tensor,
) -> tl.tensor:
    """One sensor's evidence, ready to be cut to a whole number."""
    miss = 1 - tl.exp(-decay * tl.maximum(distance - certain * radius, 0.0))
    return tl.minimum(-tl.log(tl.maximum(miss, 1e-30)) * per_need, 1.0) * ENOUGH + 0.5


@triton.jit
def gather_evidence(
    evidence: tl.tensor,
    stretches: tl.tensor,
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
    """Add -log(1 - p), as a share of what the threshold needs, to each cell in range."""
    item, x, y, radius, column, real = disk_columns(
        layouts, radii, owners, offsets, sensors, pairs, parts, per_cell, columns, BLOCK
    )
    if PARTLY:
        real &= in_stretch(stretches, item, column)
    x, y, radius, column = x[:, None], y[:, None], radius[:, None], column[:, None]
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
    """A program fills 16 words of a plane."""
    flat = tl.program_id(0).to(tl.int64) * 16 + tl.arange(0, 16)
    item, word, column = flat // size, flat % size // stride, flat % stride
    bit = tl.arange(0, 64)[None, :].to(tl.int64)
    row = word[:, None] * WORD + bit
    inside = (column[:, None] < columns) & (bit < WORD) & (row < rows)
    found = tl.load(
        evidence + ((item * columns + column) * rows)[:, None] + row, mask=inside, other=0
    )
    tl.store(planes + flat, tl.sum((found >= ENOUGH).to(tl.int64) << bit, axis=1))
