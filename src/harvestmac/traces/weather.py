"""Weather files, read by pvlib: TMY3, EPW, PVGIS and NSRDB."""

import csv
import io
import re
from typing import Any

import numpy as np

from harvestmac.traces.cells import Column, pack
from harvestmac.traces.columns import Heading, choose_column
from harvestmac.traces.dates import SECOND
from harvestmac.traces.numbers import parse_numbers, refuse_garbled
from harvestmac.traces.request import Request
from harvestmac.traces.source import Source
from harvestmac.traces.timeline import Readings

_MAX_BYTES = 100_000_000  # pvlib holds every column; larger files go to the table reader
_SIGNS = {
    "EPW": r'(?ms)^"?location"?[,;\t].*^"?data periods',
    "TMY3": r"(?m)^\W*date \(mm/dd/yyyy\)\W+time \(hh:mm\)\W+etr ",
    "PVGIS": r'^\W*latitude \(decimal degrees\)|^\s*\{\s*"inputs"\s*:\s*\{\s*"location"',
    "NSRDB": r"^\W*source\W+location id",
}
_TIME_PARTS = ("year", "month", "day", "hour", "minute", "date (mm/dd/yyyy)", "time (hh:mm)")
_PVLIB_FAILURES = (ValueError, LookupError, TypeError, AttributeError, OverflowError, csv.Error)


def weather_format(source: Source) -> str | None:
    head = source.open().read(20_000).lower()
    return next((name for name, sign in _SIGNS.items() if re.search(sign, head)), None)


def read_weather(source: Source, name: str, request: Request) -> tuple[Heading, Readings] | None:
    """Return None if the file was changed too much for pvlib, but can be read as a table."""
    is_json = source.open().read(100).lstrip().startswith("{")
    is_table = name != "EPW" and not is_json
    if is_table and (len(source.content) > _MAX_BYTES or request.step_seconds or request.dates):
        return None
    try:
        frame = _frame(source.open().read(), name, is_json)
        times = frame.index.tz_localize(None).to_numpy("datetime64[us]").astype(np.int64)
        if frame.empty or frame.index.hasnans:
            raise ValueError("rows without a time")
    except _PVLIB_FAILURES as error:
        if is_table:
            return None
        reason = str(error).partition("\n")[0][:120]
        raise request.error(f"this {name} file is damaged ({reason}). Download it again.") from None
    if name == "EPW":  # pvlib gives all records of one hour the same time
        records = frame.groupby(level=0)
        share = records.cumcount().to_numpy() / records["ghi"].transform("size").to_numpy()
        times = times + np.rint(share * 3600 * SECOND).astype(np.int64)

    headings = [
        Heading(index, str(column), "W" if (name, column) == ("PVGIS", "P") else "")
        for index, column in enumerate(frame.columns)
        if str(column).lower() not in _TIME_PARTS
    ]
    heading = choose_column(headings, request)
    values = frame.iloc[:, heading.index]
    if values.dtype.kind in "iuf":
        return heading, Readings(times, values.to_numpy(np.float64), dated=True, steady=True)
    if is_table:
        return None
    lines = np.arange(len(values), dtype=np.int32) + 9  # below EPW's eight lines of header
    column = Column(heading.name, pack([str(value) for value in values]), lines)
    numbers = parse_numbers(column, request, ".")
    refuse_garbled(column, numbers, request)
    return heading, Readings(times, numbers, dated=True, steady=True)


def _frame(text: str, name: str, is_json: bool) -> Any:
    from pvlib import iotools

    lines = [line for line in text.split("\n") if line.strip(' \t,;"`')]
    plain = "\n".join(lines) + "\n"
    if name == "EPW":
        return iotools.read_epw(io.StringIO(_plain_epw(lines)))[0]
    if name == "TMY3":
        return iotools.read_tmy3(io.StringIO(plain), map_variables=False)[0]
    if name == "NSRDB":
        return iotools.read_nsrdb_psm4(io.StringIO(plain), map_variables=False)[0]
    form = "json" if is_json else "csv"
    rows = [at for at, line in enumerate(lines) if re.match(r"\d{8}:\d{4},", line)]
    if "time(UTC)" in text and (is_json or len(rows) == 8760):
        return iotools.read_pvgis_tmy(io.BytesIO(plain.encode()), form, map_variables=False)[0]
    if not is_json:
        plain = "\n".join(lines[: rows[-1] + 1]) + "\n\n"  # an empty line ends the data
    return iotools.read_pvgis_hourly(io.StringIO(plain), form, map_variables=False)[0]


def _plain_epw(lines: list[str]) -> str:
    """Undo what a spreadsheet does to an EPW file: separators, quotes, decimal commas, padding."""
    start = next(at for at, line in enumerate(lines) if re.match(r'(?i)"?location"?[,;\t]', line))
    separator = lines[start].replace('"', "")[len("location")]
    rows = (next(csv.reader([line], delimiter=separator)) for line in lines[start:])
    return "\n".join(",".join(cell.replace(",", ".").strip() for cell in row[:35]) for row in rows)
