"""From rows of readings to a `Trace`: power over intervals, with the unknown ones marked."""

from datetime import timedelta

import numpy as np
from numpy.typing import NDArray

from harvestmac.support.progress import warn
from harvestmac.traces.clock_jumps import as_datetime
from harvestmac.traces.dates import SECOND
from harvestmac.traces.numbers import without_marks
from harvestmac.traces.request import Request, counted, option
from harvestmac.traces.timeline import Readings, held_times, in_order, median_step
from harvestmac.traces.trace import Trace
from harvestmac.traces.units import Unit

_BRIGHTEST_SUN = 2500.0  # W/m², above any cloud-edge peak on Earth
_TELLING_RISES = 12


def assemble(readings: Readings, form: str, column: str, unit: Unit, request: Request) -> Trace:
    values = without_marks(readings.values)
    if np.isnan(values).all():
        raise request.error(f"column '{column}' holds no readings. Choose another column or file.")
    readings = in_order(Readings(readings.times, values, readings.dated, readings.steady), request)
    times, values = readings.times, readings.values
    step = round((request.step_seconds or 0) * SECOND) if len(times) == 1 else median_step(times)
    if not step:
        raise request.error(
            f"all readings have one time, so the step is not known. Give {option('step', '10 s')}."
        )
    if unit.energy and _is_running_total(values, column, unit, request):
        # A total still counts while rows are absent, so it has no gaps.
        times, held, values = times[:-1], np.diff(times), _increments(values, request)
    elif unit.energy:
        # A logger can write the energy of an interval only at its end.
        held = held_times(-times[::-1], step)[::-1]
        times = times - held
    else:
        held = held_times(times, step)
    if np.isnan(values).all():
        raise request.error(f"column '{column}' has no two totals in a row. Choose another column.")

    power = np.maximum(values, 0) * unit.scale / (held / SECOND if unit.energy else 1)
    ends = times + held
    gaps = np.flatnonzero(ends[:-1] < times[1:]) + 1
    edges = np.append(np.insert(times, gaps, ends[gaps - 1]), ends[-1])
    start = as_datetime(edges[0]) if readings.dated else None
    if start and form == "TMY3" and not unit.energy:
        start -= timedelta(microseconds=step)  # its rows carry the end of their hour
    trace = Trace(
        source=str(request.path),
        format=form,
        column=column,
        unit=unit.name,
        unit_scale=unit.scale / (step / SECOND if unit.energy else 1),
        power_unit="W/m^2" if unit.per_area else "W",
        edges=(edges - edges[0]) / SECOND,
        power=np.insert(power, gaps, np.nan),
        step_seconds=step / SECOND,
        start=start,
        typical_year=readings.typical_year,
        missing=int(np.isnan(values).sum()),
        negative=int((values < 0).sum()),
        gaps=len(gaps),
        notes=tuple(request.notes),
    )
    _warn_if_implausible(trace, values)
    return trace


def _is_running_total(
    values: NDArray[np.float64], column: str, unit: Unit, request: Request
) -> bool:
    if unit.running_total is not None:
        return unit.running_total
    changes = np.diff(values[~np.isnan(values)])
    if (changes >= 0).all() and np.count_nonzero(changes) >= _TELLING_RISES:
        raise request.error(
            f"the energy in column '{column}' never falls, so it may be a running total. Say which "
            f"it is: {option('unit', unit.name + ' total')}, or '{unit.name} per step'."
        )
    return False


def _increments(totals: NDArray[np.float64], request: Request) -> NDArray[np.float64]:
    """Return the energy between rows. It is unknown where the counter was reset."""
    increments = np.diff(totals)
    resets = totals[1:] < 0.5 * totals[:-1]
    request.notes.append(f"Read as a running total, with {counted(int(resets.sum()), 'reset')}.")
    return np.where(resets, np.nan, increments)


def _warn_if_implausible(trace: Trace, values: NDArray[np.float64]) -> None:
    if trace.power_unit == "W/m^2" and (peak := np.nanmax(trace.power)) > _BRIGHTEST_SUN:
        warn(
            f"{trace.source}: column '{trace.column}' reaches {peak:,.0f} W/m^2, far more than "
            "sunlight. Check its unit, and leave missing readings empty."
        )
    if np.nansum(values) < 0:
        warn(
            f"{trace.source}: column '{trace.column}' is negative on the whole, and negative "
            "readings count as 0. Check its sign."
        )
