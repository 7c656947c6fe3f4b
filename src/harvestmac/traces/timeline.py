"""Putting rows in the order of time, and finding how long each one lasts."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from harvestmac.traces import clock_jumps
from harvestmac.traces.clock_jumps import DAY, as_datetime
from harvestmac.traces.dates import SECOND, Integers
from harvestmac.traces.request import Request, counted, option
from harvestmac.traces.trace import TYPICAL_YEAR

_NEIGHBOURS = 5
_GAP_FACTOR_EVEN, _GAP_FACTOR_UNEVEN = 1.5, 5.0
_MOST_CLASHES = 0.02


@dataclass(frozen=True)
class Readings:
    """Times in microseconds and values, both shape (rows,). The flags are those of `Stamps`."""

    times: Integers
    values: NDArray[np.float64]
    dated: bool
    steady: bool
    typical_year: bool = False


def median_step(times: Integers) -> int:
    """Return the lower median of the intervals, so that it is one that occurs."""
    intervals = np.abs(np.diff(times))
    intervals = intervals[intervals > 0]
    return int(np.quantile(intervals, 0.5, method="lower")) if intervals.size else 0


def in_order(readings: Readings, request: Request) -> Readings:
    """Return the readings on a steady clock, oldest first, with one for each time."""
    times, values, typical = readings.times, readings.values, False
    intervals = np.diff(times)
    if np.count_nonzero(intervals < 0) > np.count_nonzero(intervals > 0):
        times, values = times[::-1], values[::-1]
        request.notes.append("The newest row comes first.")
    step = median_step(times)
    if readings.dated:
        if jumps := clock_jumps.typical_year_jumps(times, step):
            times, typical = _in_typical_year(clock_jumps.without_jumps(times, jumps)), True
            request.notes.append("The months come from different years: read as one typical year.")
        elif not readings.steady and (jumps := clock_jumps.daylight_saving_jumps(times, step)):
            days = ", ".join(f"{as_datetime(times[row + 1]):%Y-%m-%d}" for row in jumps)
            request.notes.append(f"The clock's jump of an hour on {days} is daylight saving.")
            times = clock_jumps.without_jumps(times, jumps)
    elif not readings.steady and times.max() <= DAY:
        midnights = np.flatnonzero(np.diff(times) < -DAY / 2)
        times = clock_jumps.without_jumps(times, dict.fromkeys(midnights.tolist(), -DAY))

    if (backward := np.diff(times) < 0).any():
        if not readings.dated:
            raise request.error(
                f"the time runs backwards after {counted(int(backward.argmax()) + 1, 'reading')}, "
                f"as if the logger had restarted. Split the file there, or give the time between "
                f"rows: {option('step', '10 s')}."
            )
        order = np.argsort(times, kind="stable")
        times, values = times[order], values[order]
        request.notes.append("The rows were out of order, and have been sorted by time.")
    times, values = _without_repeats(times, values, readings.dated, request)
    return replace(readings, times=times, values=values, steady=True, typical_year=typical)


def _in_typical_year(times: Integers) -> Integers:
    first = as_datetime(times[0])
    moved = first.replace(TYPICAL_YEAR, day=min(first.day, 28) if first.month == 2 else first.day)
    return times + round((moved - first).total_seconds()) * SECOND


def _without_repeats(
    times: Integers, values: NDArray[np.float64], dated: bool, request: Request
) -> tuple[Integers, NDArray[np.float64]]:
    repeated = np.diff(times) == 0
    if not repeated.any():
        return times, values
    clashes = np.flatnonzero(repeated & (np.abs(np.diff(values)) > 0))
    if len(clashes) > max(1, _MOST_CLASHES * len(times)):
        time = times[clashes[0]]
        raise request.error(
            f"{counted(len(clashes), 'row')} repeat a time with another reading, first at "
            f"{as_datetime(time) if dated else f'{time / SECOND:g} s'}. If the file holds several "
            "sensors, give each its own column or file. If the times are only too coarse, give "
            f"the time between rows: {option('step', '10 s')}."
        )
    request.notes.append(f"Averaged {counted(int(repeated.sum()), 'row')} with a repeated time.")
    firsts = np.flatnonzero(np.concatenate(([True], ~repeated)))
    known = np.add.reduceat((~np.isnan(values)).astype(np.int64), firsts)
    with np.errstate(invalid="ignore"):
        return times[firsts], np.add.reduceat(np.nan_to_num(values), firsts) / known


def held_times(times: Integers, step: int) -> Integers:
    """Return how long each reading holds, shape (rows,): until the next, unless a gap follows.

    A gap is an interval much longer than those on both sides of it, so a logger may change its
    rate. The reading before a gap, and the last, hold for as long as those before them did.
    """
    intervals = np.diff(times)
    usual = np.abs(intervals - step) <= 0.1 * step
    usual[1:] |= np.abs(np.diff(intervals)) <= 0.1 * intervals[1:]
    factor = _GAP_FACTOR_EVEN if usual.sum() >= 0.8 * len(usual) else _GAP_FACTOR_UNEVEN

    padded = np.pad(intervals, _NEIGHBOURS, constant_values=step)
    windows = np.lib.stride_tricks.sliding_window_view(padded, _NEIGHBOURS)
    long = np.flatnonzero(intervals > factor * step)
    before = np.median(windows[long], axis=1)
    after = np.median(windows[long + _NEIGHBOURS + 1], axis=1)
    is_gap = intervals[long] > factor * np.maximum(before, after)

    held = np.append(intervals, int(np.median(windows[len(intervals)])))
    held[long[is_gap]] = before[is_gap]
    return held
