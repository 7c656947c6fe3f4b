"""The exact gain of a fixed plan in a small network, through the chain of its SYNC states."""

import math
from dataclasses import replace

import numpy as np

from harvestmac.evaluation.exact import sync_chain
from harvestmac.evaluation.results import Evaluation
from harvestmac.model.limits import MAX_SYNC_PERIOD
from harvestmac.model.scenario import Scenario
from harvestmac.model.schedule import ScheduleTable
from harvestmac.model.sync import Sync

_MOST_STATES = 3_000
_MOST_CELLS = 30_000_000


def stretch_seconds(scenario: Scenario) -> float:
    """Return a rough cost of following one stretch exactly."""
    outcomes = max(
        len(node.harvest_in(regime).amounts)
        for node in scenario.nodes
        for regime in scenario.regimes.names
    )
    return 5e-5 + 2e-9 * _slots(scenario.sync) * sum(scenario.battery_shape) * (outcomes + 6)


def joint_seconds(scenario: Scenario, frame: int) -> float:
    """Return a rough cost of `joint_gain`, or infinity if the network is too large for it."""
    sync, cycle = scenario.sync, math.lcm(frame, scenario.sync.period)
    states = scenario.state_count * (cycle // sync.period)
    cells = states * len(scenario.nodes) * int(sync.airtime + 1) * max(scenario.battery_shape)
    if states > _MOST_STATES or cells > _MOST_CELLS or cycle > MAX_SYNC_PERIOD:
        return math.inf
    arrivals = _slots(sync) * len(sync.phases) / sync.period * math.prod(scenario.battery_shape)
    return 5e-4 + states * (stretch_seconds(scenario) + 5e-10 * arrivals) + 5e-11 * states**3


def joint_gain(scenario: Scenario, table: ScheduleTable) -> Evaluation:
    sync = scenario.sync
    # With a period that the frame divides, a SYNC's phase tells whose slot it is.
    repeats = math.lcm(table.frame, sync.period) // sync.period
    if repeats > 1:
        longer = Sync(sync.probability * repeats, airtime=sync.airtime, energy=sync.energy)
        scenario = replace(scenario, sync=longer)
    regime = np.indices(scenario.state_shape)[1].ravel()
    return sync_chain(scenario, table.entries(regime)).evaluation


def _slots(sync: Sync) -> float:
    return (1 if max(sync.probability) == 1 else 30) / sync.rate
