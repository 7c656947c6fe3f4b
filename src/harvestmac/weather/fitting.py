"""Fitting regimes to measured harvest.

A regime is a band of the network's total harvest. The bands minimize the variance within them, on a
scale that flattens once the harvest would fill the channel. Changes of band are counted around the
period as if it repeated, so the chain spends exactly the measured share of time in each band.
"""

from dataclasses import dataclass

import numpy as np

from harvestmac.model.harvest import ONE_REGIME, Regimes
from harvestmac.model.physical import Physical
from harvestmac.model.supply import Supply
from harvestmac.support.errors import InputError
from harvestmac.support.progress import notice
from harvestmac.weather.pace import matching_pace

_BINS = 400
_NAMES = {
    2: ("low", "high"),
    3: ("low", "medium", "high"),
    4: ("lowest", "low", "high", "highest"),
    5: ("lowest", "low", "medium", "high", "highest"),
}


@dataclass(frozen=True, eq=False)
class Fit:
    """Regimes, the lowest total harvest of each in watts, and what each trace reads in each.

    ``readings[trace][regime]`` is a pair of arrays: values, and the seconds spent at them.
    `pace` is the chain's number of changes over the measured one.
    """

    regimes: Regimes
    floors: tuple[float, ...]
    pace: float
    readings: list[list[tuple[np.ndarray, np.ndarray]]]


def fit_regimes(supply: Supply, count: int, physical: Physical) -> Fit:
    """Fit up to `count` regimes for the slot and the hardware of `physical`."""
    slot = physical.slot_seconds
    if supply.seconds < slot:
        raise InputError(
            "the trace is shorter than one slot. Check its step and the slot's length."
        )
    seconds, readings = _no_finer_than_slots(supply, slot)
    total = supply.total_watts(readings)
    busy_watts = np.mean([node.packet_joules for node in physical.hardware]) / slot
    scaled = total / (total + busy_watts)
    floors = _floors(total, scaled, seconds, count)
    if len(floors) < count:
        notice(
            f"The harvest has too few different levels for {count} regimes: using {len(floors)}."
        )
    regime = np.searchsorted(floors, total, side="right") - 1
    members = [regime == number for number in range(len(floors))]
    spreads = [[_histogram(trace[at], seconds[at]) for at in members] for trace in readings.T]
    if len(floors) == 1:
        return Fit(ONE_REGIME, (0.0,), 1.0, spreads)

    rates = _rates(regime, seconds / slot, len(floors))
    levels = np.bincount(regime, seconds * scaled) / np.bincount(regime, seconds)
    storage = sum(node.storage_joules for node in physical.hardware)
    slots_to_fill = storage / (np.average(total, weights=seconds) * slot)
    pace = matching_pace(rates, levels, regime, seconds / slot, slots_to_fill)
    names = _NAMES.get(len(floors)) or [f"level-{number + 1}" for number in range(len(floors))]
    transition = np.maximum(np.eye(len(floors)) + pace * rates, 0.0)
    return Fit(Regimes(names, transition.tolist()), tuple(floors.tolist()), pace, spreads)


def _no_finer_than_slots(supply: Supply, slot_seconds: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the lengths of the intervals and their readings, averaged over slots if finer."""
    seconds = np.diff(supply.edges)
    slots = int(supply.seconds / slot_seconds)
    if slots >= len(seconds):
        return seconds, supply.readings
    edges = np.append(np.arange(slots) * slot_seconds, supply.seconds)
    energy = [
        np.diff(np.interp(edges, supply.edges, np.append(0.0, np.cumsum(trace * seconds))))
        for trace in supply.readings.T
    ]
    return np.diff(edges), np.maximum(np.stack(energy, axis=1), 0) / np.diff(edges)[:, None]


def _floors(total: np.ndarray, scaled: np.ndarray, seconds: np.ndarray, count: int) -> np.ndarray:
    """Return where each band begins. Dynamic programming finds the best split of a histogram."""
    spread = np.ptp(scaled)
    if count == 1 or spread <= 1e-6 * scaled.max():
        return np.zeros(1)
    scaled = (scaled - scaled.min()) / spread
    bins = np.minimum((scaled * _BINS).astype(np.int64), _BINS - 1)
    weight, moment = np.bincount(bins, seconds), np.bincount(bins, seconds * scaled)
    used = np.flatnonzero(weight)
    weights, moments = (np.append(0.0, np.cumsum(part[used])) for part in (weight, moment))

    # explained[i, j]: the sum of squares that a band of the bins i to j - 1 accounts for
    mass = weights - weights[:, None]
    explained = np.where(mass > 0, (moments - moments[:, None]) ** 2, -np.inf)
    explained /= np.where(mass > 0, mass, 1.0)
    best, cuts = explained[0], []
    for _ in range(min(count, len(used)) - 1):
        options = best[:, None] + explained
        best = options.max(axis=0)
        cuts.append(options.argmax(axis=0))
    floors, end = [0.0], len(used)
    for cut in reversed(cuts):
        end = cut[end]
        above = bins >= used[end]
        floors.append((total[above].min() + total[~above].max()) / 2)
    return np.sort(floors)


def _rates(regime: np.ndarray, slots: np.ndarray, count: int) -> np.ndarray:
    """Return the transition matrix of one slot, less the identity."""
    changes = np.bincount(regime * count + np.roll(regime, -1), minlength=count * count)
    rates = changes.reshape(count, count) / np.bincount(regime, slots)[:, None]
    np.fill_diagonal(rates, 0.0)
    rates /= max(1.0, rates.sum(axis=1).max())  # visits can be shorter than a slot
    return rates - np.diag(rates.sum(axis=1))


def _histogram(values: np.ndarray, seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Merge nearly equal values into their mean, so that each node's work is small."""
    bins = (np.sqrt(values / (values.max() or 1.0)) * _BINS).astype(np.int64)
    weight, moment = np.bincount(bins, seconds), np.bincount(bins, seconds * values)
    return moment[weight > 0] / weight[weight > 0], weight[weight > 0]
