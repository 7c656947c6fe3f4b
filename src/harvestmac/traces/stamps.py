"""Dates and clock times written as text."""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from harvestmac.traces.cells import Column, Group, by_shape
from harvestmac.traces.dates import SECOND, WrittenDates, resolve_days
from harvestmac.traces.request import Request

# English, then what German, French, Spanish, Italian, Portuguese and Dutch add. "?" is any accent.
_MONTH_NAMES = (
    "jan ene gen j?n",
    "feb f?v fev",
    "mar m?r mrz mrt maa",
    "apr avr abr",
    "may mai mag mei",
    "jun juin giu",
    "jul juil lug",
    "aug ao? ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez d?c dic",
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_NAME = rf"(?P<name>{'|'.join(map(re.escape, _MONTHS))})[a-z?]*\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
_DATES = (
    r"(?P<year>0000)[-/.?] ?(?P<month>00?)[-/.?] ?(?P<day>00?)[.?]?",
    r"(?P<first>00?)(?P<mark>[-/.]) ?(?P<second>00?)(?P=mark) ?(?P<year>0000|00)",
    rf"(?P<day>00?)(?:st|nd|rd|th|\.)?[- /]?{_NAME},?[- /]?(?P<year>0000|00)",
    rf"{_NAME}[- /]+(?P<day>00?)(?:st|nd|rd|th)?,?[- /](?P<year>0000)",
    rf"(?P<year>0000)[- /]{_NAME}[- /](?P<day>00?)",
)
_COMPACT_DATE = r"(?P<year>0000)(?P<month>00)(?P<day>00)"
_SECONDS = r"(?P<seconds>00?)(?:[.,:](?P<fraction>0{1,6})0*)?"
_HALF = r" *(?:(?P<half>[ap])\.? ?m\.?)?"
_CLOCK = rf"(?P<hour>00?):(?P<minute>00?)(?::{_SECONDS})?{_HALF}"
_CLOCK_AFTER_DATE = rf"(?P<hour>00?)(?:[-:.h]?(?P<minute>00)(?:[-:.]?{_SECONDS})?)?{_HALF}"
_ZONE = r" *(?:(?P<utc>z|utc|gmt)|[a-z]{1,4}t)? *(?:(?P<sign>[-+])(?P<zh>00?):?(?P<zm>00)?)?"
_JOIN = r"(?:t|[ ,_:-]+(?:at )?)"
_PATTERNS = [
    re.compile(pattern)
    for pattern in (
        *(f"'?{_WEEKDAY}{date}(?:{_JOIN}{_CLOCK_AFTER_DATE}{_ZONE})?" for date in _DATES),
        *(f"{_WEEKDAY}{date}{_JOIN}{_CLOCK}{_ZONE}" for date in _DATES),
        *(f"{_CLOCK}[ ,]+{date}" for date in _DATES),
        f"{_COMPACT_DATE}(?:{_JOIN}?{_CLOCK_AFTER_DATE}{_ZONE})?",
        f"{_WEEKDAY}{_NAME} +(?P<day>00?) {_CLOCK}{_ZONE} (?P<year>0000)",
        _CLOCK + _ZONE,
    )
]


@dataclass(frozen=True)
class Stamps:
    """Times in microseconds, shape (rows,), which mean something where `valid` is set.

    If `dated`, they count from 1970 on the clock of the earliest row. If `steady`, that clock is
    known never to jump for daylight saving.
    """

    microseconds: NDArray[np.int64]
    valid: NDArray[np.bool_]
    dated: bool
    steady: bool


@lru_cache(maxsize=4096)
def match_stamp(shape: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.fullmatch(shape) for pattern in _PATTERNS)), None)


def parse_stamps(column: Column, request: Request) -> Stamps:
    """Read a column of dates, clock times or both. Rows may differ in spelling."""
    count = len(column.cells)
    dates = WrittenDates.blank(count)
    clock, offset = np.zeros(count, np.int64), np.zeros(count, np.int32)
    valid, zoned = np.zeros(count, bool), np.zeros(count, bool)
    for group in by_shape(column.cells):
        if match := match_stamp(group.shape):
            found = {name: text for name, text in match.groupdict().items() if text}
            fields = {
                name: group.integers(match.span(name))
                for name, text in found.items()
                if text.isdigit()
            }
            clock[group.rows], valid[group.rows] = _clock(group, fields, found)
            zoned[group.rows] = "utc" in found or "sign" in found
            minutes = 60 * fields.get("zh", 0) + fields.get("zm", 0)
            offset[group.rows] = -minutes if found.get("sign") == "-" else minutes
            if "year" in found:
                if "name" in found:
                    fields["month"] = np.full(len(group.rows), _MONTHS[found["name"]])
                dates.fill(group.rows, fields, found)
    dated = bool(dates.written.any())
    if dated:
        days, real = resolve_days(dates, column, request)
        clock += days * (86400 * SECOND)
        valid &= real
    steady = bool(valid.any() and zoned[valid].all())
    if steady:
        clock -= offset * np.int64(60 * SECOND)
        clock += int(offset[valid][clock[valid].argmin()]) * 60 * SECOND
    return Stamps(clock, valid, dated, steady)


def _clock(
    group: Group, fields: dict[str, NDArray[np.int64]], found: dict[str, str]
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    zero = np.zeros(len(group.rows), np.int64)
    hour, minute, seconds, fraction = (
        fields.get(name, zero) for name in ("hour", "minute", "seconds", "fraction")
    )
    # Without a date, hours may run on past a day, as on a stopwatch.
    valid = (minute < 60) & (seconds <= 60) & ((hour <= 24) | ("year" not in found))
    if "half" in found:
        hour = hour % 12 + (12 if found["half"] == "p" else 0)
    microseconds = fraction * 10 ** (6 - len(found.get("fraction", "")))
    return ((hour * 60 + minute) * 60 + seconds) * SECOND + microseconds, valid
