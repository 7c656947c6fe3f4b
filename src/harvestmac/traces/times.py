"""Finding the columns that tell the time, and putting them together."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from harvestmac.traces import labels
from harvestmac.traces.cells import Column, shape_of
from harvestmac.traces.dates import SECOND, days_since_1970
from harvestmac.traces.layout import NUMBER, STAMP, Layout
from harvestmac.traces.numbers import parse_numbers
from harvestmac.traces.request import Request, option
from harvestmac.traces.stamps import Stamps, match_stamp, parse_stamps

_DAY = 86400
_UNIX_SECONDS = (3e8, 5e9)  # 1979 to 2128
_SPREADSHEET_DAYS = (25569, 73050)  # 1970 to 2099
_PART_SECONDS = {"hour": 3600, "minute": 60, "second": 1}


def find_time_columns(layout: Layout) -> dict[str, int]:
    """Return the column for each role: "stamp", "date", "clock", "number" or a calendar part."""
    roles: dict[str, int] = {}
    for column, kind in enumerate(layout.kinds):
        if role := (_stamp_role if kind == STAMP else _number_role)(layout, column):
            roles.setdefault("hhmm" if role == "number" and role in roles else role, column)
    if "midnight" in roles:
        roles.setdefault("date", roles.pop("midnight"))
    if "stamp" in roles:
        return {"stamp": roles["stamp"]}

    calendar = (("date",), ("year", "month", "day"), ("year", "day of year"))
    date = next((parts for parts in calendar if set(parts) <= set(roles)), ())
    if "number" in roles and (date or "clock" in roles or "hhmm" in roles):
        examples = layout.examples(roles["number"])
        if not date and all(re.fullmatch(r"(19|20)\d{6}", cell) for cell in examples):
            roles["date"], date = roles.pop("number"), ("date",)
        elif date and all(re.fullmatch(r"\d{1,4}", cell) for cell in examples):
            roles["hhmm"] = roles.pop("number")
    parts = tuple(part for part in _PART_SECONDS if part in roles)
    if "clock" in roles and (date or "number" not in roles):
        chosen = (*date, "clock")
    elif date and "hour" in roles:
        chosen = (*date, *parts)
    elif date and "hhmm" in roles:
        chosen = (*date, "hhmm")
    else:
        chosen = ("number",) if "number" in roles else date or parts
    return {role: roles[role] for role in chosen}


def _stamp_role(layout: Layout, column: int) -> str:
    examples = layout.examples(column)
    matches = [match_stamp(shape_of(cell)) for cell in examples]
    fields = {name for match in matches if match for name, at in match.groupdict().items() if at}
    if "year" not in fields:
        return "clock"
    if "hour" not in fields:
        return "date"
    return "midnight" if all(re.search(r"[ T]0?0:00(:00)?$", c) for c in examples) else "stamp"


def _number_role(layout: Layout, column: int) -> str | None:
    if layout.kinds[column] != NUMBER:
        return None
    name = layout.names[column]
    if part := labels.calendar_part(name):
        return part
    if labels.names_time(name) and not labels.names_harvest(name):
        is_temperature = re.search(r"°|deg|[(\[][ck][)\]]", layout.label(column).lower())
        return None if is_temperature else "number"
    is_unix = all(re.fullmatch(r"1\d{9}(\d{3})*([.,]\d+)?", c) for c in layout.examples(column))
    return "number" if is_unix and column == 0 and len(layout.names) > 1 else None


def read_times(columns: dict[str, Column], request: Request, decimal_mark: str | None) -> Stamps:
    """Return the time of each row, from the columns that `find_time_columns` chose."""
    if "number" in columns:
        column = columns["number"]
        return _counted_times(column, parse_numbers(column, request, decimal_mark), request)
    texts = {
        role: parse_stamps(column, request)
        for role, column in columns.items()
        if role in ("stamp", "date", "clock")
    }
    numbers = {
        role: parse_numbers(column, request, decimal_mark)
        for role, column in columns.items()
        if role not in texts
    }
    parts = [*texts.values(), *([_calendar_times(numbers)] if numbers else [])]
    is_utc = any(re.search(r"\b(utc|gmt)\b", labels.words(c.name)) for c in columns.values())
    return Stamps(
        np.sum([part.microseconds for part in parts], axis=0),
        np.logical_and.reduce([part.valid for part in parts]),
        dated=any(part.dated for part in parts),
        steady=is_utc or any(part.steady for part in parts),
    )


def _calendar_times(numbers: dict[str, NDArray[np.float64]]) -> Stamps:
    valid = np.logical_and.reduce([(part >= 0) & (part < 1e8) for part in numbers.values()])
    parts = {role: np.where(valid, part, 0) for role, part in numbers.items()}
    seconds = np.zeros(len(valid))
    for role, length in _PART_SECONDS.items():
        seconds += parts.get(role, 0) * length
    if "hhmm" in parts:
        hours, minutes = np.divmod(parts["hhmm"], 100)
        is_hours = parts["hhmm"].max() <= 24
        seconds += parts["hhmm"] * 3600 if is_hours else hours * 3600 + minutes * 60
        valid &= (hours <= 24) & (minutes < 60)
    if "year" in parts:
        one = np.ones(len(valid))
        date = (parts.get(role, one).astype(np.int64) for role in ("year", "month", "day"))
        days, real = days_since_1970(*date)
        seconds += (days + np.minimum(parts.get("day of year", one), 367) - 1) * _DAY
        valid &= real
    return Stamps(np.rint(seconds * SECOND).astype(np.int64), valid, "year" in parts, steady=False)


def _counted_times(column: Column, numbers: NDArray[np.float64], request: Request) -> Stamps:
    """Read Unix times, 202306011200, a spreadsheet's days, or time elapsed in a named unit."""
    valid = np.isfinite(numbers)
    if not valid.any():
        return Stamps(np.zeros(len(valid), np.int64), valid, dated=False, steady=True)
    middle = float(np.median(numbers[valid]))
    if re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d\d){0,3}", column.text(int(valid.argmax()))):
        stamps = parse_stamps(column, request)
        if stamps.valid[valid].all():
            return stamps
    unit = labels.time_unit(column.name)
    for scale in (1.0, 1e-3, 1e-6, 1e-9):
        if _UNIX_SECONDS[0] < middle * scale < _UNIX_SECONDS[1] and unit in (None, scale):
            return _in_microseconds(numbers * scale, dated=True)
    if unit is None and _is_spreadsheet_date(column, numbers[valid], middle):
        seconds = (numbers - _SPREADSHEET_DAYS[0]) * _DAY
        # Spreadsheets round the fraction of a day, which shifts times by parts of a second.
        step = np.median(np.abs(np.diff(seconds[valid])))
        return replace(_in_microseconds(seconds.round(0 if step > 0.9 else 3), True), steady=False)
    if unit is None:
        raise request.error(
            f"the unit of the times in column '{column.name}' is not known. Add it to the name, "
            f"as in '{column.name} (s)', or give the time between rows: {option('step', '10 s')}."
        )
    return _in_microseconds(numbers * unit, dated=False)


def _is_spreadsheet_date(column: Column, numbers: NDArray[np.float64], middle: float) -> bool:
    if len(numbers) < 2 or not _SPREADSHEET_DAYS[0] < middle < _SPREADSHEET_DAYS[1]:
        return False
    return "dat" in column.name.lower() or np.median(np.abs(np.diff(numbers))) < 0.1


def _in_microseconds(seconds: NDArray[np.float64], dated: bool) -> Stamps:
    valid = np.abs(seconds) < 1e10
    microseconds = np.rint(np.where(valid, seconds, 0) * SECOND).astype(np.int64)
    return Stamps(microseconds, valid, dated, steady=True)
