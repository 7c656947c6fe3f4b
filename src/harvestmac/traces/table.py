"""Loading the wanted columns of a table."""

import csv
import re
from collections.abc import Sequence
from itertools import islice
from operator import itemgetter

import numpy as np

from harvestmac.support.progress import progress
from harvestmac.traces.cells import Cells, Column, pack
from harvestmac.traces.layout import Layout, Row, split_rows
from harvestmac.traces.request import Request, counted
from harvestmac.traces.source import Source

MAX_ROWS = 35_000_000

_CHUNK_ROWS = 500  # few enough that the garbage collector never scans them twice
_REMARK = re.compile(r"#(?![A-Z/0]+[!?]?$)|//|```|(?i:(grand |sub)?total|sum|mean|average|avg)\b")


def load_columns(
    source: Source, layout: Layout, wanted: Sequence[int], request: Request
) -> dict[int, Column]:
    """Return the wanted columns, without empty rows, remarks, totals and repeated headers."""
    _check_size(source, request)
    stream = source.open()
    line = sum(1 for _ in islice(stream, layout.lines_above))
    parts: dict[int, list[Cells]] = {column: [] for column in wanted}
    lines, skipped = [], 0
    while texts := list(islice(stream, _CHUNK_ROWS)):
        rows = _split(texts, line, layout, request)
        numbers = np.arange(line + 1, line + 1 + len(rows), dtype=np.int32)
        line += len(rows)
        if not _all_plain(rows, len(layout.names)):
            filled = [at for at, row in enumerate(rows) if "".join(row).strip()]
            kept = [at for at in filled if not _is_remark(rows[at], layout)]
            skipped += len(filled) - len(kept)
            rows = [_full_row(rows[at], int(numbers[at]), layout, request) for at in kept]
            numbers = numbers[kept]
        for column, cells in parts.items():
            cells.append(pack(list(map(itemgetter(column), rows))))
        lines.append(numbers)
        if len(lines) % 200 == 0:
            progress(f"Reading {request.path.name}: {line:,} lines")
    if skipped:
        request.notes.append(f"Left out {counted(skipped, 'row')} of remarks, totals or headers.")
    all_lines = np.concatenate(lines)
    return {
        column: Column(layout.label(column), np.concatenate(parts.pop(column)), all_lines)
        for column in list(parts)
    }


def _check_size(source: Source, request: Request) -> None:
    if max(source.content.count(b"\n"), source.content.count(b"\r")) > MAX_ROWS:
        raise request.error(
            f"more than the limit of {MAX_ROWS:,} rows. Average it to a longer step, or split it."
        )


def _split(texts: list[str], lines_above: int, layout: Layout, request: Request) -> list[Row]:
    """Return one row for each line, so that a stray quote cannot swallow the lines below it."""
    try:
        rows = list(split_rows(texts, layout.separator))
        if len(rows) != len(texts) or "\n" in "".join(rows[-1]):
            rows = [next(split_rows([text.rstrip("\n")], layout.separator), []) for text in texts]
    except csv.Error:
        longest = max(range(len(texts)), key=lambda at: len(texts[at]))
        raise request.error(
            "this line cannot be split into cells. Correct or delete it.", lines_above + longest + 1
        ) from None
    return rows


def _all_plain(rows: list[Row], width: int) -> bool:
    """A quick test that every row is full and that the first cells are like data."""
    if set(map(len, rows)) != {width}:
        return False
    return all(row[0][:1].isdigit() for row in rows)


def _is_remark(row: Row, layout: Layout) -> bool:
    first = row[0].strip().lstrip("\ufeff")
    if first[:1].isdigit():
        return False
    is_header = any(cell.strip() == name for cell, name in zip(row[:2], layout.names, strict=False))
    return is_header or _REMARK.match(first) is not None


def _full_row(row: Row, line: int, layout: Layout, request: Request) -> Row:
    width = len(layout.names)
    if any(cell.strip()[:1].isdigit() for cell in row[width:]) and row[0].strip()[:1].isdigit():
        raise request.error(
            f"this row has {len(row)} cells, and the table has {counted(width, 'column')}. If "
            "numbers hold commas, save the file with semicolons or tabs between the cells.",
            line,
        )
    return row + [""] * (width - len(row))
