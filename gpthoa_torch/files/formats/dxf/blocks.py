"""A drawing's blocks: what each holds, whether it is a symbol or a group, and where it stands."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.formats.dxf.loading import unescaped
from gpthoa_torch.files.input.features import FACINGS
from gpthoa_torch.files.input.text import printable
from gpthoa_torch.kernels.interface import Floats

MAX_NESTING = 32
SYMBOL_SIZE = 1.0  # metres; points and blocks that lie closer together are parts of one symbol


class Block(NamedTuple):
    """One block definition."""

    name: str
    entities: list[Any]
    is_link: bool  # to another file, which is not opened
    is_group: bool  # of things that each stand for themselves, as in an array; else one symbol
    size: int  # its entities, with those of all the blocks in it
    members: int  # the points and symbols that it stands for
    depth: int  # the levels of blocks within it
    constants: dict[str, str]  # attributes that are the same wherever it is inserted


class Blocks:
    """The blocks of a document, each looked at when it is first inserted."""

    def __init__(self, document: Any, path: Path, unit_length: float) -> None:
        self.document, self.path, self.symbol_size = document, path, SYMBOL_SIZE / unit_length
        self._known: dict[str, Block] = {}
        self._open: list[str] = []  # the blocks around the one that is being looked at

    def of(self, insert: Any) -> Block:
        """The block that is inserted. One that nests without end raises `InputError`."""
        name = insert.dxf.name
        if name.casefold() in self._open:
            raise InputError(f"{self.path}: the block {printable(name)} contains itself")
        block = self._known.get(name.casefold())
        if len(self._open) + (block.depth if block else 0) >= MAX_NESTING:
            raise InputError(f"{self.path}: its blocks nest over {MAX_NESTING} deep")
        if block is None:
            self._open.append(name.casefold())
            block = self._known[self._open[-1]] = self._looked_at(name)
            self._open.pop()
        return block

    def count(self, entities: list[Any], members_only: bool) -> int:
        """The entities that these expand to or, with `members_only`, the points and symbols."""

        def within(insert: Any) -> int:
            block = self.of(insert)
            each = max(1, block.members if members_only else block.size)
            return each * math.prod(_grid(insert))

        return sum(within(each) if each.dxftype() == "INSERT" else 1 for each in entities)

    def _looked_at(self, name: str) -> Block:
        layout = self.document.blocks.get(name)
        entities = list(layout or ())
        kinds = [each.dxftype() for each in entities]
        inserts = [each for each in entities if each.dxftype() == "INSERT"]
        places = {each.dxf.insert for each in inserts}
        places |= {each.dxf.location for each in entities if each.dxftype() == "POINT"}
        spread = np.ptp([each.xyz for each in places], axis=0).max() if places else 0
        several = spread > self.symbol_size or any(math.prod(_grid(each)) > 1 for each in inserts)
        is_group = any(each.attribs or self.of(each).is_group for each in inserts) or (
            "ATTDEF" not in kinds and (several or kinds == ["INSERT"])
        )
        return Block(
            unescaped(name),
            entities,
            layout is not None and (layout.block.is_xref or layout.block.is_xref_overlay),
            is_group,
            self.count(entities, False),
            self.count(entities, True) if is_group else 1,
            max((self.of(each).depth + 1 for each in inserts), default=0),
            _values(each for each in entities if each.dxftype() == "ATTDEF" and each.is_const),
        )


def _values(attributes: Any) -> dict[str, str]:
    # CAD writes a plain % as %%% and a plain ^ with a space after it, where they might be codes.
    texts = (
        (each.dxf.tag, each.dxf.text.replace("%%%", "%").replace("^ ", "^")) for each in attributes
    )
    return {unescaped(tag).lower(): unescaped(text) for tag, text in texts}


def is_group(insert: Any, block: Block) -> bool:
    """Whether an inserted block stands for its members. One that bears the attributes does not."""
    inner = (each for each in block.entities if each.dxftype() == "INSERT")
    return block.is_group and not (
        insert.attribs and block.members == 1 and not any(each.attribs for each in inner)
    )


def attributes_of(insert: Any, block: Block) -> dict[str, str]:
    """The attributes of an inserted block, by their tags in lower case."""
    return block.constants | _values(insert.attribs)


def _grid(insert: Any) -> tuple[int, int]:
    """The columns and rows in which a block is repeated."""
    dxf = insert.dxf
    return (
        max(dxf.column_count, 1) if dxf.column_spacing else 1,
        max(dxf.row_count, 1) if dxf.row_spacing else 1,
    )


def placements(insert: Any) -> Iterator[tuple[Floats, Floats]]:
    """For each copy of an inserted block, its 4 x 4 matrix and the point where it is inserted.

    A point is a row, `(x, y, z, 1)`, that is multiplied by the matrix.
    """
    dxf, plane, matrix = insert.dxf, insert.ocs(), np.array([*insert.matrix44().rows()])
    cos, sin = math.cos(math.radians(dxf.rotation)), math.sin(math.radians(dxf.rotation))
    along, across = (np.array([*plane.to_wcs(axis), 0]) for axis in ((cos, sin, 0), (-sin, cos, 0)))
    point = np.array([*plane.to_wcs(dxf.insert), 1])
    for row, column in np.ndindex(_grid(insert)[::-1]):
        shift = column * dxf.column_spacing * along + row * dxf.row_spacing * across
        yield np.vstack([matrix[:3], matrix[3] + shift]), point + shift


def facings(matrix: Floats) -> dict[str, float]:
    """Where each side of a placed symbol faces, in degrees clockwise from the drawing's y axis."""
    ahead = np.array(list(FACINGS.values())) @ matrix[:2, :2]
    degrees = np.degrees(np.arctan2(*ahead.T)).round(9) % 360
    return dict(zip(FACINGS, degrees.tolist(), strict=True))
