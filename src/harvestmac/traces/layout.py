"""Finding the table in a text file: its separator, its header and its first row of data."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice

from harvestmac.traces import labels
from harvestmac.traces.cells import shape_of
from harvestmac.traces.numbers import decimal_marks, evident_mark, is_missing_mark
from harvestmac.traces.request import Request
from harvestmac.traces.source import Source
from harvestmac.traces.stamps import match_stamp
from harvestmac.traces.units import parse_unit, unit_in_label

_HEAD_CHARACTERS = 1 << 18
_HEAD_LINES = 400
_HEADER_ROWS = 4
_SPACES, _ONE_COLUMN = " ", "\x1f"

NUMBER, STAMP, MISSING, TEXT = "number", "stamp", "missing", "text"
Row = list[str]


@dataclass(frozen=True)
class Layout:
    """`names`, `units` and `kinds` have one entry for each column. `sample` is the first rows."""

    separator: str
    lines_above: int
    title: str
    names: list[str]
    units: list[str]
    kinds: list[str]
    sample: list[Row]

    def label(self, column: int) -> str:
        name, unit = self.names[column], self.units[column]
        return f"{name} [{unit}]" if unit else name

    def examples(self, column: int) -> list[str]:
        """Return the sample's cells in one column that are of the column's kind."""
        cells = (row[column].strip() for row in self.sample if len(row) > column)
        return [cell for cell in cells if kind_of(cell) == self.kinds[column]]

    @property
    def decimal_mark(self) -> str | None:
        evident = evident_mark(cell for row in self.sample[:50] for cell in row)
        return evident or ("," if self.separator == ";" and not self._has_points() else None)

    def _has_points(self) -> bool:
        return any(re.fullmatch(r"-?\d+\.\d+", cell) for row in self.sample for cell in row)


def split_rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == _SPACES:
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> str:
    shape = shape_of(cell[:80])
    if is_missing_mark(shape):
        return MISSING
    if "0" not in shape:
        return TEXT
    if decimal_marks(shape):
        return NUMBER
    return STAMP if match_stamp(shape) else TEXT


def find_layout(source: Source, request: Request) -> Layout:
    lines = source.open().read(_HEAD_CHARACTERS).lstrip("\ufeff").split("\n")
    filled = list(islice((at for at, line in enumerate(lines) if line.strip()), _HEAD_LINES))
    lines = [line[:20_000] for line in lines[: filled[-1] + 1]] if filled else []

    tables = {mark: _table(lines, mark) for mark in ("\t", ";", "|", ",", _ONE_COLUMN)}
    separator = max(tables, key=lambda mark: tables[mark][2])
    if len(tables[separator][1]) < 2:
        tables[_SPACES] = _table(lines, _SPACES)
        separator = max((_ONE_COLUMN, _SPACES), key=lambda mark: tables[mark][2])
    rows, kinds, score = tables[separator]
    if not score:
        raise request.error(
            "no rows of readings were found. "
            "A trace is a table with a column of plain numbers, one reading a row."
        )
    layout = _with_header(lines, rows, kinds, separator)
    if separator == "," and kinds == [NUMBER] * 2 and layout.names[1] == "column 2":
        rows, kinds, one_score = tables[_ONE_COLUMN]  # one name above 12,5: a decimal comma
        if one_score and layout.lines_above:
            return _with_header(lines, rows, kinds, _ONE_COLUMN)
    return layout


def _table(lines: list[str], separator: str) -> tuple[list[Row], list[str], int]:
    """Return the rows, the kinds of cell in a usual row of data, and how much data there is."""
    rows = [next(split_rows([line], separator), []) for line in lines]
    scores: Counter[tuple[str, ...]] = Counter()
    for row in rows:
        kinds = tuple(map(kind_of, row))
        if NUMBER in kinds or (STAMP in kinds and MISSING in kinds):
            scores[kinds] += 2 * kinds.count(NUMBER) + 6 * (STAMP in kinds)
    if not scores:
        return rows, [], 0
    usual = max(reversed(scores), key=scores.__getitem__)
    alike = [kinds for kinds in scores if len(kinds) == len(usual) and _fits(kinds, usual)]
    merged = [
        NUMBER if NUMBER in column else column[0] for column in zip(usual, *alike, strict=True)
    ]
    merged = [STAMP if kind == STAMP else merged[at] for at, kind in enumerate(usual)]
    return rows, merged, sum(scores[kinds] for kinds in alike)


def _fits(kinds: tuple[str, ...], usual: Iterable[str]) -> bool:
    """Whether a row with cells of these kinds is a row of data."""
    pairs = list(zip(kinds, usual, strict=False))
    stamps = [kind for kind, wanted in pairs if wanted == STAMP]
    numbers = [kind for kind, wanted in pairs if wanted in (NUMBER, MISSING)]
    if STAMP in usual:
        return STAMP in stamps and bool(numbers) and (TEXT not in stamps)
    return NUMBER in numbers and numbers[0] != TEXT and numbers.count(NUMBER) >= numbers.count(TEXT)


def _with_header(lines: list[str], rows: list[Row], kinds: list[str], separator: str) -> Layout:
    first = next(at for at, row in enumerate(rows) if _fits(tuple(map(kind_of, row)), kinds))
    while first and _is_damaged_data(rows[first - 1], kinds):
        first -= 1
    width = len(kinds)
    above = [at for at in range(first) if any(cell.strip("`-= ") for cell in rows[at])]
    headers = {at: _header_cells(rows[at], kinds, separator) for at in above[-_HEADER_ROWS:]}
    names_at = max(headers, key=lambda at: (*_header_score(headers[at], width), at), default=first)
    names = headers.get(names_at, [])
    width = max(width, len(names))
    below = [cells for at, cells in headers.items() if at > names_at]
    units = max(below, key=lambda cells: sum(map(bool, map(parse_unit, cells))), default=[])
    names, units = ([*cells, *[""] * width][:width] for cells in (names, units))
    return Layout(
        separator,
        lines_above=first,
        title="\n".join(lines[:names_at]),
        names=[name or f"column {at + 1}" for at, name in enumerate(names)],
        units=[unit.strip("()[]") for unit in units],
        kinds=[*kinds, *[MISSING] * width][:width],
        sample=rows[first:],
    )


def _is_damaged_data(row: Row, kinds: list[str]) -> bool:
    """Whether a row just above the first sound one is data too, and so no header."""
    if len(row) != len(kinds) or not any(map(str.strip, row)):
        return False
    return all(
        kind_of(cell) == MISSING or cell.strip()[:1].isdigit() or kind == TEXT
        for cell, kind in zip(row, kinds, strict=True)
    ) and any(kind_of(cell) != TEXT for cell in row)


def _header_cells(row: Row, kinds: list[str], separator: str) -> Row:
    if separator == _SPACES:
        row = re.findall(r"[^\s#]+(?: [(\[][^)\]]*[)\]])?", " ".join(row))
        if len(row) == len(kinds) - 1 and kinds[:2] == [STAMP, STAMP]:
            row = [row[0], *row]  # one name above a date and a clock time
    cells = [" ".join(cell.split()) for cell in row]
    return [cell.lstrip("#% ") for cell in cells[:1]] + cells[1:]


def _header_score(cells: Row, width: int) -> tuple[bool, int]:
    """Rank a row as the one that names the columns: it is full, and reads like names."""
    telling = sum(
        -1
        if parse_unit(cell)
        else bool(labels.names_time(cell) or labels.names_harvest(cell) or unit_in_label(cell))
        for cell in cells
    )
    return 2 * sum(kind_of(cell) == TEXT for cell in cells) > width, telling
