"""Finding the table in a text file: its separator, its header and its first row of data."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice

from harvestmac.traces import labels
from harvestmac.traces.cells import plain, shape_of
from harvestmac.traces.numbers import MISSING_SHAPE, decimal_marks, split_unit
from harvestmac.traces.request import Request
from harvestmac.traces.stamps import match_stamp
from harvestmac.traces.units import Unit, parse_unit, unit_in_label

SAMPLE_ROWS = 400
_HEAD_BYTES, _TAIL_BYTES = 1 << 18, 4096
_HEADER_ROWS = 4
SPACES, _ONE_COLUMN = " ", "\x1f"

NUMBER, STAMP, MISSING, TEXT = "number", "stamp", "missing", "text"
Row = list[str]


@dataclass(frozen=True)
class Layout:
    """`names`, `units` and `kinds` have one entry for each column. `sample` is the first rows.

    `remarks` are the lines of text above and below the table, without the names.
    """

    separator: str
    lines_above: int
    remarks: str
    names: list[str]
    units: list[str]
    kinds: list[str]
    sample: list[Row]
    durations: frozenset[int] = frozenset()  # the columns that a typed table marks as such

    def label(self, column: int) -> str:
        return _label(self.names[column], self.units[column])

    def cell_unit(self, column: int) -> Unit | None:
        """Return the unit in a column's first cell that has one, as in "500 mW"."""
        return next((found[1] for found in map(split_unit, self.examples(column)) if found), None)

    def examples(self, column: int) -> list[str]:
        """Return the sample's cells in one column that are of the column's kind."""
        if column not in self._examples:
            cells = (row[column] for row in self.sample if len(row) > column)
            self._examples[column] = [cell for cell in cells if kind_of(cell) == self.kinds[column]]
        return self._examples[column]

    @cached_property
    def _examples(self) -> dict[int, list[str]]:
        return {}


def split_row(line: str, separator: str) -> Row:
    line = line[:100_000]  # below the csv module's limit
    line = " ".join(line.split()) if separator == SPACES else line.rstrip("\n")
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    return [c.strip() for c in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> str:
    shape = shape_of(cell[:80])
    if MISSING_SHAPE.fullmatch(shape):
        return MISSING
    if "0" not in shape:
        return TEXT
    if decimal_marks(shape):
        return NUMBER
    return STAMP if match_stamp(shape) else NUMBER if split_unit(cell) else TEXT


def usual_kind(cells: Sequence[str]) -> str:
    kinds = Counter(kind for kind in map(kind_of, cells) if kind != MISSING)
    return max(kinds, key=kinds.__getitem__, default=MISSING)


def find_layout(content: bytes, request: Request) -> Layout:
    empty = re.match(rb"\n*", content).end()  # type: ignore[union-attr]
    lines = content[empty : empty + _HEAD_BYTES].decode(errors="replace").split("\n")
    filled = list(islice((at for at, line in enumerate(lines) if line.strip()), SAMPLE_ROWS))
    lines = lines[: max(filled, default=0) + 1]

    tables = {mark: _table(lines, mark) for mark in ("\t", ";", "|", ",", _ONE_COLUMN)}
    separator = max(tables, key=lambda mark: tables[mark][2])
    tables[SPACES] = _table(lines, SPACES)
    if len(tables[separator][1]) < 2 or tables[SPACES][2] > 2 * tables[separator][2]:
        separator = max((_ONE_COLUMN, SPACES), key=lambda mark: tables[mark][2])
    rows, kinds, score = tables[separator]
    if not score:
        raise request.error(
            "no rows of readings were found. "
            "A trace is a table with a column of plain numbers, one reading a row."
        )
    first = _first_row(rows, kinds, separator)
    is_narrow = first and all(len(row) < 2 for row in rows[:first][-_HEADER_ROWS:])
    if separator == "," and kinds == [NUMBER] * 2 and is_narrow and tables[_ONE_COLUMN][2]:
        separator, (rows, kinds, _) = _ONE_COLUMN, tables[_ONE_COLUMN]  # one name above 12,5

    names_at, names, units = _header(lines[:first], kinds, separator)
    tail = content[-_TAIL_BYTES:].decode(errors="replace").split("\n")[1:]
    remarks = [line for at, line in enumerate(lines[:first]) if at != names_at]
    remarks += [line for line in tail if re.match(r"[^\d,;\t]\S*: ", line)]
    return Layout(
        separator,
        lines_above=empty + first,
        remarks=plain("\n".join(line.strip()[:2000] for line in remarks if line.strip())).decode(),
        names=names,
        units=units,
        kinds=kinds + [MISSING] * (len(names) - len(kinds)),
        sample=rows[first:],
    )


def _table(lines: list[str], separator: str) -> tuple[list[Row], list[str], int]:
    """Return the rows, the kinds of cell in a usual row of data, and how much data there is."""
    rows = [split_row(line, separator) for line in lines]
    scores: Counter[tuple[str, ...]] = Counter()
    for row in rows:
        kinds = tuple(map(kind_of, row))
        if NUMBER in kinds or (STAMP in kinds and MISSING in kinds):
            scores[kinds] += 2 * kinds.count(NUMBER) + 6 * (STAMP in kinds)
    usual = max(reversed(scores), key=scores.__getitem__, default=())
    alike = [kinds for kinds in scores if len(kinds) == len(usual) and _fits(kinds, usual)]
    merged = [
        NUMBER if NUMBER in column and column[0] != STAMP else column[0]
        for column in zip(usual, *alike, strict=True)
    ]
    return rows, merged, sum(scores[kinds] for kinds in alike)


def _fits(kinds: Sequence[str], usual: Sequence[str]) -> bool:
    """Whether a row with cells of these kinds is a row of data."""
    pairs = list(zip(kinds, usual, strict=False))
    stamps = [kind for kind, wanted in pairs if wanted == STAMP]
    numbers = [kind for kind, wanted in pairs if wanted in (NUMBER, MISSING)]
    if STAMP in usual:
        return STAMP in stamps and bool(numbers) and (TEXT not in stamps)
    return NUMBER in numbers and numbers[0] != TEXT and numbers.count(NUMBER) >= numbers.count(TEXT)


def _first_row(rows: list[Row], usual: list[str], separator: str) -> int:
    """A station's line looks like data too, but it is narrower, or a header follows it."""
    kinds = [list(map(kind_of, row)) for row in rows] + [[]]
    fitting = [at for at in range(len(rows)) if _fits(kinds[at], usual)]
    least = len(usual) if separator == SPACES else len(usual) // 2 + 1
    header = [TEXT] * max(len(usual), 2)
    stations = {at for at in fitting if kinds[at + 1] == header and rows[at + 1] not in rows[:at]}
    sound = (at for at in fitting if len(rows[at]) >= least and at not in stations)
    first = next(sound, fitting[0] if fitting else 0)
    while first and len(rows[first - 1]) == len(usual) and any(rows[first - 1]):
        digit = r"\d" if first > 1 and NUMBER in kinds[first - 1] else r"^\d"
        cells = zip(rows[first - 1], kinds[first - 1], usual, strict=True)
        is_damaged = all(
            kind == MISSING or re.search(digit, c) or u == TEXT for c, kind, u in cells
        )
        if not is_damaged or set(kinds[first - 1]) == {TEXT}:
            break
        first -= 1
    return first + _is_unlike(rows[first : first + 1], [row for row in rows[first + 1 :] if row])


def _is_unlike(first: list[Row], others: list[Row]) -> bool:
    """A line of coordinates has fractions in several columns where the data has none."""
    columns = zip(*first, *(row for row in others if len(row) == len(first[0])), strict=False)
    odd = sum(
        len(rest) > 1 and bool(re.fullmatch(r"-?\d+\.\d*", top)) and all(map(str.isdigit, rest))
        for top, *rest in columns
    )
    return odd >= max(len(first[0]) / 2, 2) if first else False


def _header(lines: list[str], kinds: list[str], separator: str) -> tuple[int, Row, Row]:
    """Return which line above a table names its columns (or -1), the names and the units."""
    filled = [at for at, line in enumerate(lines) if line.strip('`-=*_#+ \t,;|"')][-_HEADER_ROWS:]
    rows = {at: row for at in filled if (row := _header_cells(lines[at], kinds, separator))}
    names_at = max(rows, key=lambda at: (*_header_score(rows[at], len(kinds)), at), default=-1)
    names, below = rows.get(names_at, []), [row for at, row in rows.items() if at > names_at]
    units = max(below, key=lambda row: sum(map(bool, map(parse_unit, row))), default=[])
    width = max([len(kinds), *(at for at, name in enumerate(names, 1) if name)])
    names, units = ((row + [""] * width)[:width] for row in (names, units))
    names = [name or f"column {at}" for at, name in enumerate(names, 1)]
    return names_at, names, [unit.strip("()[]").partition(" or ")[0] for unit in units]


def _header_cells(line: str, kinds: list[str], separator: str) -> Row:
    """Return the names in a line, or none if they cannot be told to belong to the columns."""
    if '{"' in line or all(re.fullmatch(r"-?\d+\.\d*", c) for c in split_row(line, separator)):
        return []  # JSON in a remark, or coordinates
    if separator != SPACES:
        row = [" ".join(cell[:200].split()) for cell in split_row(line, separator)]
        return [row[0].lstrip("#% "), *row[1:]] if len(row) >= min(len(kinds), 2) else []
    line = line[:2000].strip("#% ")
    words = re.findall(r'(?:"[^"]*"|\S+)(?: [(\[][^)\]]*[)\]])?', line)
    for row in (words, re.split(r"\s\s+|\t", line)):
        if len(row) == len(kinds) - 1 and kinds[:2] == [STAMP, STAMP]:
            row = [row[0], *row]  # one name above a date and a clock time
        if len(row) == len(kinds):
            return [cell.strip('"') for cell in row]
    return []


def _header_score(cells: Row, width: int) -> tuple[bool, int]:
    """Rank a row as the one that names the columns: it is full, and reads like names."""
    telling = sum(
        -1
        if parse_unit(c) or labels.OTHER_UNIT.fullmatch(labels.folded(c))
        else bool(labels.names_time(c) or labels.kind_named(c) or unit_in_label(c))
        for c in set(cells)
    )
    return 2 * sum(kind_of(cell) == TEXT for cell in cells) > width, telling


@lru_cache(maxsize=64)
def later_header(text: bytes, data: bytes, separator: str, stands_apart: bool) -> Row:
    """Return the labels in the `text` above a row of `data`, if that opens another table.

    A logger's message may fill the columns too, but has no telling names and no blank line above.
    """
    kinds = [kind_of(cell) for cell in split_row(data.decode(errors="replace"), separator)]
    at, names, units = _header(
        text[-20_000:].decode(errors="replace").split("\n"), kinds, separator
    )
    least = (True, 0 if stands_apart and len(kinds) > 1 else 1)
    named = [name for name in names if not name.startswith("column ")]
    is_header = at >= 0 and len(names) == len(kinds) and _header_score(named, len(kinds)) >= least
    return list(map(_label, names, units)) if is_header else []


def _label(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name
