"""Columns of text, grouped by shape so that millions of cells need few regular expressions.

A cell's shape is its text with every digit replaced by 0. One match on the shape gives the place of
each field in all cells of that shape.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_MAX_WIDTH = 48
_BLOCK = 1 << 19
_ZERO = ord("0")
_TO_SHAPE = np.arange(256, dtype=np.uint8)
_TO_SHAPE[_ZERO : _ZERO + 10] = _ZERO

Cells = NDArray[np.bytes_]


@dataclass(frozen=True)
class Column:
    """The cells of one column, shape (rows,), and the line that each came from."""

    name: str
    cells: Cells
    lines: NDArray[np.int32]

    def text(self, row: int) -> str:
        return bytes(self.cells[row]).decode(errors="replace")

    def line(self, row: int) -> int:
        return int(self.lines[row])


@dataclass(frozen=True)
class Group:
    """Cells of one shape. `characters` has shape (len(rows), width)."""

    shape: str
    rows: NDArray[np.intp]
    characters: NDArray[np.uint8]

    def integers(self, span: tuple[int, int]) -> NDArray[np.int64]:
        """Return the number that stands at `span` in each cell, or 0 for an empty span."""
        number = np.zeros(len(self.rows), np.int64)
        for place in range(*span):
            number = number * 10 + (self.characters[:, place] - _ZERO)
        return number


def shape_of(text: str) -> str:
    return re.sub("[0-9]", "0", _plain(text).strip().lower())


def pack(texts: Sequence[str]) -> Cells:
    """Return cells as trimmed ASCII bytes, in which any other character is a question mark."""
    joined = "".join(texts)
    if not joined.isascii():
        texts = _plain("\n".join(texts)).split("\n")
    width = min(max(map(len, texts), default=1), _MAX_WIDTH)
    return np.strings.strip(np.array(texts, dtype=f"S{max(width, 1)}"))


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'")
    return text.encode("ascii", errors="replace").decode()


def by_shape(cells: Cells) -> Iterator[Group]:
    """Yield every cell once. A shape may come up several times in a long column."""
    for start in range(0, len(cells), _BLOCK):
        block = np.ascontiguousarray(cells[start : start + _BLOCK])
        characters = block.view(np.uint8).reshape(len(block), -1)
        shapes = _TO_SHAPE[characters].view(block.dtype).ravel()
        changes = np.concatenate(([True], shapes[1:] != shapes[:-1]))
        distinct, kind_of_run = np.unique(shapes[changes], return_inverse=True)
        kinds = kind_of_run[np.cumsum(changes) - 1]
        members = np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])
        for shape, rows in zip(distinct, members, strict=True):
            yield Group(shape.decode().lower(), rows + start, characters[rows])
