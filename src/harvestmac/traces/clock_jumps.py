"""Jumps in the written time where no time passed: daylight saving, and typical years."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from harvestmac.traces.cells import Integers

SECOND = 1_000_000  # times are whole microseconds
HOUR = 3600 * SECOND
DAY = 24 * HOUR

# One zone for each widely used rule of when the clocks change.
_ZONES = (
    *("America/New_York", "America/Mexico_City", "America/Santiago", "America/Sao_Paulo"),
    *("Europe/London", "Europe/Berlin", "Europe/Athens", "Asia/Jerusalem", "Africa/Cairo"),
    *("Australia/Sydney", "Pacific/Auckland"),
)


def as_datetime(microseconds: int | np.integer) -> datetime:
    return datetime(1970, 1, 1) + timedelta(microseconds=int(microseconds))


def daylight_saving_jumps(times: Integers, step: int) -> dict[int, int]:
    """Return the rows after which the clock was reset, and by how much it moved.

    The jump must be one hour, at a date and hour when clocks really changed somewhere.
    """
    if not 0 < step <= HOUR:
        return {}
    intervals = np.diff(times)
    forward = (intervals >= HOUR + step / 4) & (intervals <= HOUR + min(4 * step, HOUR))
    back = (intervals <= 0) & (intervals > -HOUR) & (intervals <= 4 * step - HOUR)
    jumps: dict[int, int] = {}
    days = set()
    for row in np.flatnonzero(forward | back)[:10_000]:
        move = HOUR if forward[row] else -HOUR
        after = times[row + 1]
        if after // DAY not in days and move in _moves_at(as_datetime(after - max(move, 0))):
            jumps[int(row)] = move
            days.add(after // DAY)
    return jumps


def _moves_at(moment: datetime) -> set[int]:
    """Return by how much clocks skip (+) or repeat (-) this local time, in the zones above."""
    moves = set()
    for name in _ZONES:
        try:
            local = moment.replace(tzinfo=ZoneInfo(name))
        except ZoneInfoNotFoundError:
            continue
        moves.add(round(local.timestamp() - local.replace(fold=1).timestamp()) * SECOND)
    return moves


def typical_year_jumps(times: Integers, step: int) -> dict[int, int]:
    """Return the rows after which only the year changes, and by how much the time moved.

    A typical year also leaves out 29 February.
    """
    intervals = np.diff(times)
    rows = np.flatnonzero((np.abs(intervals) > 300 * DAY) | (intervals == DAY + step))
    jumps = {}
    for row in rows[:1000]:
        expected, found = as_datetime(times[row] + step), as_datetime(times[row + 1])
        if _time_of_year(expected) == _time_of_year(found):
            jumps[int(row)] = int(intervals[row] - step)
    return jumps if any(abs(move) > DAY for move in jumps.values()) else {}


def _time_of_year(moment: datetime) -> tuple[object, ...]:
    date = (moment.month, moment.day)
    return (3, 1) if date == (2, 29) else date, moment.time()


def without_jumps(times: Integers, jumps: dict[int, int]) -> Integers:
    moves = np.zeros(len(times), np.int64)
    moves[[row + 1 for row in jumps]] = list(jumps.values())
    return times - np.cumsum(moves)
