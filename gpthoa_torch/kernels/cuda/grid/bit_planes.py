"""Disks painted into bit planes with atomic ORs, whose order cannot change the result.

A bit plane is `(words, stride)` int64, with a bit to a cell and 63 rows of a column to a word.
"""

import triton
import triton.language as tl

from gpthoa_torch.kernels.cuda.launching import IS_INTERPRETED
from gpthoa_torch.kernels.lookup import bit_masks

WORD = tl.constexpr(bit_masks.WORD)
HAS_POPCOUNT = tl.constexpr(not IS_INTERPRETED)


@triton.jit
def popcount(word: tl.tensor) -> tl.tensor:
    """The number of set bits in each int64, as int32."""
    if HAS_POPCOUNT:
        return tl.inline_asm_elementwise("popc.b64 $0, $1;", "=r,l", [word], tl.int32, True, 1)
    else:
        return _added_up(word)


@triton.jit
def _added_up(word: tl.tensor) -> tl.tensor:
    """`popcount` for the interpreter, by adding up ever wider fields of bits."""
    word -= (word >> 1) & 0x5555555555555555
    word = (word & 0x3333333333333333) + ((word >> 2) & 0x3333333333333333)
    word = (word + (word >> 4)) & 0x0F0F0F0F0F0F0F0F
    return ((word * 0x0101010101010101) >> 56).to(tl.int32)


@triton.jit
def first_cell(centre: tl.tensor, radius: tl.tensor, size: tl.tensor) -> tl.tensor:
    """The first of the cells `0 ... size - 1` that can lie within `radius` of `centre`."""
    return tl.minimum(tl.maximum(tl.ceil(centre - radius), 0.0), size).to(tl.int32)


@triton.jit
def rows_between(bottom: tl.tensor, top: tl.tensor) -> tl.tensor:
    """A word with the bits of rows `bottom` to `top` set. The bounds are inclusive and real."""
    low = tl.minimum(tl.maximum(tl.ceil(bottom), 0.0), WORD).to(tl.int32)
    high = tl.minimum(tl.maximum(tl.floor(top) + 1, 0.0), WORD).to(tl.int32)
    ones = tl.full(low.shape, -1, tl.int64)
    return (ones << low) & ~(ones << high)


@triton.jit
def chord(
    x: tl.tensor, y: tl.tensor, radius: tl.tensor, column: tl.tensor, word: tl.tensor
) -> tl.tensor:
    """The cells of one word of a column that lie in a disk, as bits. Lengths are in cells."""
    across = radius * radius - (column - x) * (column - x)
    half = tl.where(across >= 0, tl.sqrt_rn(tl.maximum(across, 0.0)), -1.0)
    y -= word * WORD
    return rows_between(y - half, y + half)


@triton.jit
def column_of(
    layout: tl.tensor,
    radii: tl.tensor,
    pair_table: tl.tensor,
    pair: tl.tensor,
    pairs: tl.tensor,
    per_cell: tl.tensor,
    columns: tl.tensor,
) -> tuple:
    """Load some (sensor, column) pairs of one layout.

    Returns for each the disk's x, y and radius in cells, the column, and whether the pair exists
    and is on the grid.
    """
    real = pair < pairs
    sensor = tl.load(pair_table + 2 * pair, mask=real, other=0)
    place = layout + sensor * 2
    x, y = tl.load(place) * per_cell - 0.5, tl.load(place + 1) * per_cell - 0.5
    radius = tl.load(radii + sensor)
    offset = tl.load(pair_table + 2 * pair + 1, mask=real, other=0)
    column = first_cell(x, radius, columns) + offset
    return x, y, radius, column, real & (column < columns)


@triton.jit
def _paint_run(
    at: tl.tensor, run: tl.tensor, real: tl.tensor, size: tl.tensor, TWICE: tl.constexpr
) -> None:
    before = tl.atomic_or(at, run, mask=real & (run != 0), sem="relaxed")
    if TWICE:
        tl.atomic_or(at + size, before & run, mask=real & (run != 0), sem="relaxed")


@triton.jit
def paint_columns(
    plane: tl.tensor,
    x: tl.tensor,
    y: tl.tensor,
    radius: tl.tensor,
    column: tl.tensor,
    real: tl.tensor,
    rows: tl.tensor,
    stride: tl.tensor,
    size: tl.tensor,
    words: tl.tensor,
    TWICE: tl.constexpr,
) -> None:
    """OR the pairs of `column_of` into a bit plane, and with `TWICE` the overlaps into the next."""
    if rows <= WORD:  # as on most decks
        _paint_run(plane + column, chord(x, y, radius, column, 0), real, size, TWICE)
    else:
        lowest = first_cell(y, radius, rows) // WORD
        for step in range(words):
            word = lowest + step
            run, at = chord(x, y, radius, column, word), plane + (word * stride + column)
            _paint_run(at, run, real & (word * WORD < rows), size, TWICE)


@triton.jit
def disk_columns(
    layouts: tl.tensor,
    radii: tl.tensor,
    pair_table: tl.tensor,
    sensors: tl.tensor,
    pairs: tl.tensor,
    parts: tl.tensor,
    per_cell: tl.tensor,
    columns: tl.tensor,
    BLOCK: tl.constexpr,
) -> tuple:
    """Load the block of (sensor, column) pairs that this program is to paint.

    Returns the layout's index, and then what `column_of` does.
    """
    item = (tl.program_id(0) // parts).to(tl.int64)
    pair = (tl.program_id(0) % parts) * BLOCK + tl.arange(0, BLOCK)
    x, y, radius, column, real = column_of(
        layouts + item * sensors * 2, radii, pair_table, pair, pairs, per_cell, columns
    )
    return item, x, y, radius, column, real


@triton.jit
def in_probe_window(probe_windows: tl.tensor, item: tl.tensor, column: tl.tensor) -> tl.tensor:
    """Whether a column is in the half-open range of columns to be painted for layout `item`."""
    return (column >= tl.load(probe_windows + 2 * item)) & (
        column < tl.load(probe_windows + 2 * item + 1)
    )


@triton.jit
def paint(
    planes: tl.tensor,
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
    stride: tl.tensor,
    size: tl.tensor,
    words: tl.tensor,
    TWICE: tl.constexpr,
    PARTLY: tl.constexpr,
    BLOCK: tl.constexpr,
) -> None:
    """OR each layout's disks into its bit plane, with one thread for each (sensor, column) pair.

    `TWICE` adds a second bit plane, of the cells in two or more disks. `PARTLY` paints only the
    columns in each layout's probe window.
    """
    item, x, y, radius, column, real = disk_columns(
        layouts, radii, pair_table, sensors, pairs, parts, per_cell, columns, BLOCK
    )
    if PARTLY:
        real &= in_probe_window(probe_windows, item, column)
    plane = planes + item * size * (1 + TWICE)
    paint_columns(plane, x, y, radius, column, real, rows, stride, size, words, TWICE)


@triton.jit
def weight_of(
    plane: tl.tensor,
    masks: tl.tensor,
    weights: tl.tensor,
    size: tl.tensor,
    kinds: tl.tensor,
    BLOCK: tl.constexpr,
) -> tl.tensor:
    """The total weight of the cells set in a bit plane, as float32.

    It reads past the first cache, which atomic operations do not renew.
    """
    weight = tl.zeros([], tl.float64)
    for kind in range(kinds):
        count = tl.zeros([BLOCK], tl.int32)
        for start in range(0, size, BLOCK):
            at = start + tl.arange(0, BLOCK)
            cells = tl.load(plane + at, mask=at < size, other=0, cache_modifier=".cg")
            count += popcount(cells & tl.load(masks + kind * size + at, mask=at < size, other=0))
        weight += tl.sum(count).to(tl.float64) * tl.load(weights + kind).to(tl.float64)
    return weight.to(tl.float32)


@triton.jit
def weigh(
    out: tl.tensor,
    planes: tl.tensor,
    pitch: tl.tensor,
    masks: tl.tensor,
    weights: tl.tensor,
    size: tl.tensor,
    kinds: tl.tensor,
    BLOCK: tl.constexpr,
) -> None:
    """Write to `out` the total weight of the cells set in each layout's bit plane."""
    item = tl.program_id(0).to(tl.int64)
    tl.store(out + item, weight_of(planes + item * pitch, masks, weights, size, kinds, BLOCK))
