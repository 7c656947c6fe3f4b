"""Numbers with a decimal point or comma, thousands marks, and marks for missing readings."""

import re
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from harvestmac.traces.cells import Column, by_shape, shape_of
from harvestmac.traces.request import DECIMAL_MARKS, Request, option

_NEGATIVE_MARKS = (
    *(-99.9, -99.99, -999, -999.9, -999.99, -6999, -7999, -8888, -9900, -9990),
    *(-9999, -9999.9, -9999.99, -32768, -99999, -99999.9, -999999, -9999999),
)
_POSSIBLE_MARKS = (-99, 6999, 7999, 9999, 9999.9, 32767, 65535, 99999, 999999)
_MISSING_SHAPE = re.compile(r"|[-?.*]+|[-+]?(nan|inf(inity)?)|n/?a|n\.a\.|null|none|#[a-z/0]+[!?]?")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?((0+|0{{1,3}}([{other} ']000)+)([{mark}]0*)?|[{mark}]0+)(e[-+]?0{{1,3}})?"
    )
    for mark, other in (".,", ",.")
}


@lru_cache(maxsize=4096)
def decimal_marks(shape: str) -> str:
    """Return the decimal marks under which `shape` is a number: none, one or both."""
    return "".join(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(shape))


def is_missing_mark(shape: str) -> bool:
    return _MISSING_SHAPE.fullmatch(shape) is not None


def evident_mark(texts: Iterable[str]) -> str | None:
    """Return the decimal mark that these cells show beyond doubt, if they show just one."""
    shown = {decimal_marks(shape_of(text)) for text in texts} & {".", ","}
    return shown.pop() if len(shown) == 1 else None


def parse_numbers(column: Column, request: Request, usual_mark: str | None) -> NDArray[np.float64]:
    """Return a column's numbers, with NaN for each other cell.

    `usual_mark` is the decimal mark of the rest of the file. It settles a cell such as 1,234 when
    the column itself does not.
    """
    numbers = np.full(len(column.cells), np.nan)
    shown, doubtful = set(), []
    for group in by_shape(column.cells):
        marks = decimal_marks(group.shape)
        if len(marks) == 2 and (inner := re.search("[.,]", group.shape)):
            first_digit = group.characters[:, group.shape.index("0")]
            if (first_digit != ord("0")).all():
                doubtful.append((inner[0], group.rows))
                continue
            marks = inner[0]  # no thousands mark follows a leading 0
        if marks:
            numbers[group.rows] = _convert(column, group.rows, marks[0], group.shape)
        if len(marks) == 1:
            shown.add(marks)
    for inner_mark, rows in doubtful:
        mark = DECIMAL_MARKS.get(request.decimal or "") or _settled(inner_mark, shown, usual_mark)
        if mark is None:
            raise request.error(
                f"'{column.text(rows[0])}' may have a decimal mark or a thousands mark. Name the "
                f"file's decimal mark with {option('decimal', 'comma')}, or 'point'.",
                column.line(rows[0]),
            )
        numbers[rows] = _convert(column, rows, mark, inner_mark)
    return numbers


def _settled(inner_mark: str, shown: set[str], usual_mark: str | None) -> str | None:
    if shown:
        return next(iter(shown)) if len(shown) == 1 else None
    if usual_mark == inner_mark or (inner_mark == "." and usual_mark is None):
        return inner_mark
    return None


def _convert(column: Column, rows: NDArray[np.intp], mark: str, shape: str) -> NDArray[np.float64]:
    cells = column.cells[rows]
    for thousands in set(shape) & set(".,' ") - {mark}:
        cells = np.strings.replace(cells, thousands.encode(), b"")
    if mark == "," and "," in shape:
        cells = np.strings.replace(cells, b",", b".")
    with np.errstate(over="ignore"):
        return cells.astype(np.float64)


def refuse_garbled(column: Column, numbers: NDArray[np.float64], request: Request) -> None:
    """Refuse a cell that mixes digits with other text. A word alone is a missing mark."""
    others = np.flatnonzero(np.isnan(numbers))
    garbled = [
        others[group.rows[0]]
        for group in by_shape(column.cells[others])
        if "0" in group.shape and not is_missing_mark(group.shape)
    ]
    if garbled:
        row = min(garbled)
        raise request.error(
            f"'{column.text(row)}' in column '{column.name}' is not a number. "
            "Correct it, or leave the cell empty if the reading is missing.",
            column.line(row),
        )


def without_marks(numbers: NDArray[np.float64]) -> NDArray[np.float64]:
    """Replace loggers' codes for "no reading", such as -9999, by NaN.

    A code that could be a reading, such as 9999, is one only if it is far outside all the others.
    """
    marked = ~np.isfinite(numbers) | np.isin(numbers, _NEGATIVE_MARKS) | (np.abs(numbers) > 1e30)
    possible = np.isin(numbers, _POSSIBLE_MARKS)
    others = numbers[~marked & ~possible]
    if others.size:
        marked |= possible & (numbers > 2 * max(others.max(), 0))
        marked |= possible & (numbers < 2 * min(others.min(), 0))
    return np.where(marked, np.nan, numbers)
