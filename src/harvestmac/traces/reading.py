"""Reading a trace file of any supported form."""

import os
import re
from pathlib import Path

import numpy as np

from harvestmac.traces import labels
from harvestmac.traces.assembly import assemble
from harvestmac.traces.cells import Column
from harvestmac.traces.columns import Heading, choose_column, choose_unit
from harvestmac.traces.dates import SECOND, Mask
from harvestmac.traces.layout import NUMBER, STAMP, Layout, find_layout
from harvestmac.traces.numbers import parse_numbers, refuse_garbled
from harvestmac.traces.request import Request, counted, option
from harvestmac.traces.source import Source, load_source
from harvestmac.traces.table import load_columns
from harvestmac.traces.timeline import Readings
from harvestmac.traces.times import find_time_columns, read_times
from harvestmac.traces.trace import Trace
from harvestmac.traces.units import Unit, parse_duration, step_in_seconds
from harvestmac.traces.weather import read_weather, weather_format


def read_trace(
    path: str | os.PathLike[str],
    *,
    column: str | None = None,
    unit: str | None = None,
    step: float | str | None = None,
    dates: str | None = None,
    decimal: str | None = None,
) -> Trace:
    """Read measured power, energy or irradiance from a table or a weather file.

    The other arguments are needed only where the file is ambiguous, and the error then says so.

    Args:
        column: The name of the column of readings, or its number from 1.
        unit: Such as "mW" or "W/m^2". Energy may end in "per step" or "total".
        step: The time between rows, in seconds or as in "5 min". A table's own times are ignored.
        dates: "day-first", "month-first" or "year-first".
        decimal: "point" or "comma".

    Raises:
        InputError: The file cannot be read, or can be read in more than one way.
    """
    step_seconds = None if step is None else step_in_seconds(step)
    request = Request(Path(path), column, unit, step_seconds, dates, decimal)
    source = load_source(request.path)
    form = weather_format(source)
    if form and (weather := read_weather(source, form, request)):
        heading, readings = weather
        chosen_unit = choose_unit(heading, "", request)
    else:
        heading, chosen_unit, readings = _read_table(source, request)
    del source  # a large file's bytes
    return assemble(readings, form or "table", heading.name, chosen_unit, request)


def _read_table(source: Source, request: Request) -> tuple[Heading, Unit, Readings]:
    layout = find_layout(source, request)
    roles = find_time_columns(layout)
    heading = choose_column(_headings(layout, roles), request)
    unit = choose_unit(heading, layout.title, request)
    step = request.step_seconds or (None if roles else _step_in_title(layout, request))
    if step and roles:
        request.notes.append("The file's own times are ignored, because a step was given.")
        roles = {}

    columns = load_columns(source, layout, [heading.index, *roles.values()], request)
    column = columns[heading.index]
    values = parse_numbers(column, request, layout.decimal_mark)
    if step:
        refuse_garbled(column, values, request)
        if len(values) * step > 1e10:
            raise request.error("with this step the trace lasts for centuries. Check the step.")
        times = np.rint(np.arange(len(values)) * (step * SECOND)).astype(np.int64)
        return heading, unit, Readings(times, values, dated=False, steady=True)

    time_columns = {role: columns[index] for role, index in roles.items()}
    stamps = read_times(time_columns, request, layout.decimal_mark)
    _check_untimed_rows(list(time_columns.values()), stamps.valid, ~np.isnan(values), request)
    refuse_garbled(column, np.where(stamps.valid, values, 0), request)
    times, values = stamps.microseconds[stamps.valid], values[stamps.valid]
    return heading, unit, Readings(times, values, stamps.dated, stamps.steady)


def _headings(layout: Layout, roles: dict[str, int]) -> list[Heading]:
    headings = [
        Heading(index, name, layout.units[index], numeric=kind == NUMBER)
        for index, (name, kind) in enumerate(zip(layout.names, layout.kinds, strict=True))
        if index not in roles.values() and kind != STAMP
    ]
    return [
        heading
        for heading in headings
        if heading.unit
        or labels.names_harvest(heading.name)
        or not (labels.calendar_part(heading.name) or labels.names_time(heading.name))
    ]


def _step_in_title(layout: Layout, request: Request) -> float:
    stated = re.search(
        r"(?im)(?:step|interval|sampl\w+ period)[\s:=,;\"]+([\d.]+ ?[a-zµ]+)", layout.title
    )
    if stated and (seconds := parse_duration(stated[1])):
        request.notes.append(f"The step of {stated[1]} comes from the text above the table.")
        return step_in_seconds(seconds)
    first_row = ", ".join(layout.sample[0])[:80]
    raise request.error(
        f"no date or time was recognised in '{first_row}'. Write times as 2024-01-31 13:00:00, "
        f"or give the time between rows: {option('step', '10 s')}.",
        layout.lines_above + 1,
    )


def _check_untimed_rows(
    columns: list[Column], timed: Mask, has_reading: Mask, request: Request
) -> None:
    """Let text between and below the rows pass, but no reading whose time cannot be read."""
    for row in np.flatnonzero(~timed & has_reading)[:2]:
        text = " ".join(column.text(row) for column in columns).strip()
        is_total = row == len(timed) - 1 and not re.search(r"\d", text)
        if not is_total:
            raise request.error(
                f"'{text}' is not a date or time that exists. Correct or delete this row.",
                columns[0].line(row),
            )
    if untimed := int(np.count_nonzero(~timed)):
        request.notes.append(f"Left out {counted(untimed, 'row')} without a time.")
