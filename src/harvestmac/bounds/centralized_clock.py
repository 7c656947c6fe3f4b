"""The part of the centralized state that no action moves: phase, age and regime.

One value of the three is a *tick*. Ages past the SYNC's airtime are all alike, and when SYNC is
free and there is one regime, SYNC changes nothing for a controller that sees everything.
"""

import math
from typing import NamedTuple

import numpy as np

from harvestmac.model.scenario import Scenario
from harvestmac.model.sync import Sync


class Clock(NamedTuple):
    phase: np.ndarray  # [tick], rising
    regime: np.ndarray  # [tick]
    usable: np.ndarray  # [tick]: the share of the slot that SYNC leaves free
    following: np.ndarray  # [tick, 1 + regime]: the next tick without a SYNC, then with one
    chances: np.ndarray  # of `following`
    sync_ticks: np.ndarray  # [place of the phase, regime]
    ends: bool  # the next SYNC ends the problem


def _moments(scenario: Scenario, until_sync: bool) -> list[tuple[int, int]]:
    timeless = scenario.sync.is_free and len(scenario.regimes) == 1 and not until_sync
    return [(0, 0)] if timeless else moments_of(scenario.sync)


def moments_of(sync: Sync) -> list[tuple[int, int]]:
    """Return the pairs (phase, age) that can occur. All ages past the airtime count as one."""
    oldest = math.ceil(sync.airtime)
    found: set[tuple[int, int]] = set()
    frontier = {(phase, 0) for phase in sync.phases}
    while frontier and len(found) <= 100_000:  # a longer clock is of no use to anyone
        found |= frontier
        later = {((phase + 1) % sync.period, min(age + 1, oldest)) for phase, age in frontier}
        frontier = {moment for moment in later - found if sync.probability[moment[0]] < 1}
    return sorted(found)


def clock_size(scenario: Scenario, until_sync: bool = False) -> int:
    return len(_moments(scenario, until_sync)) * len(scenario.regimes)


def clock_of(scenario: Scenario, until_sync: bool = False) -> Clock:
    sync, regimes = scenario.sync, np.arange(len(scenario.regimes))
    oldest = math.ceil(sync.airtime)
    moments = _moments(scenario, until_sync)
    first_tick = {moment: place * len(regimes) for place, moment in enumerate(moments)}
    following, chances = [], []
    for phase, age in moments:
        phase = (phase + 1) % sync.period
        # A moment that is missing has chance 0, or is the same as the only one.
        plain, synced = (first_tick.get((phase, a), 0) for a in (min(age + 1, oldest), 0))
        chance = sync.probability[phase]
        for regime in regimes:
            following.append([plain + regime, *(synced + regimes)])
            goes_on = 0.0 if until_sync else chance
            chances.append([1 - chance, *(goes_on * scenario.regime_jump[regime])])
    phases, ages = np.repeat(moments, len(regimes), axis=0).T
    return Clock(
        phases,
        np.tile(regimes, len(moments)),
        sync.usable_share(oldest + 1)[ages],
        np.array(following),
        np.array(chances),
        np.array([first_tick.get((phase, 0), 0) + regimes for phase in sync.phases]),
        until_sync,
    )
