"""About how long a play takes. These estimates choose how much to play, and enter no figure."""

from collections import Counter, defaultdict

import numpy as np

from harvestmac.model.derived import per_scenario
from harvestmac.model.physical import HOUR
from harvestmac.model.scenario import Scenario

# Seconds, measured on one core.
_PER_PACKET = 8e-8
_PER_NODE_AND_SYNC = 8e-8
_PER_NODE_AND_CHUNK = 4e-8
_PER_WAKE_UP = 1.5e-7
_PER_TABLE_ROW = 4e-9
_PER_ONLINE_SYNC, _PER_ONLINE_CELL = 4e-4, 6e-8

LONGEST_CHUNK = 4_000
_CHUNK_PACKETS = 1_000_000


@per_scenario
def chunk_of(scenario: Scenario) -> tuple[int, int]:
    """Return the slots that a node is played alone for, and the least between its packets."""
    spacing = min(node.min_interval for node in scenario.nodes)
    return min(max(_CHUNK_PACKETS // len(scenario.nodes), 1) * spacing, LONGEST_CHUNK), spacing


@per_scenario
def seconds_per_slot(scenario: Scenario, kind: str) -> float:
    """Return the time that a play of one slot takes, for a plan of this `kind`."""
    physical, count, rate = scenario.physical, len(scenario.nodes), scenario.sync.rate
    assert physical is not None
    shares = scenario.regimes.shares
    if scenario.is_unslotted:
        return _PER_WAKE_UP * physical.slot_seconds * _wake_ups(scenario)
    packets = sum(shares @ own.harvest_watts / own.packet_joules for own in physical.hardware)
    spaced = sum(1 / node.min_interval for node in scenario.nodes)
    packets = min(
        packets * physical.slot_seconds, spaced, 1 / max(scenario.interference, 1 / count)
    )
    seconds = packets * _PER_PACKET + rate * count * _PER_NODE_AND_SYNC
    chunk, spacing = chunk_of(scenario)
    seconds += count * _PER_NODE_AND_CHUNK * max(1 / chunk - rate, 0)
    if scenario.acknowledged and scenario.interference > 0 and count > 1:
        seconds += _PER_NODE_AND_SYNC / spacing
    if kind != "paced":
        seconds += count * _PER_TABLE_ROW
    if kind == "online":
        rows = np.clip((1 if scenario.sync.is_periodic else 5) / rate, 1, 5000)
        seconds += rate * (_PER_ONLINE_SYNC + _PER_ONLINE_CELL * rows * sum(scenario.battery_shape))
    return float(seconds)


def _wake_ups(scenario: Scenario) -> float:
    """Return those of all lone nodes in a second, if they keep their channel usable."""
    physical = scenario.physical
    assert physical is not None
    by_group: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for own, count in Counter(physical.hardware).items():
        income = scenario.regimes.shares @ own.harvest_watts / own.packet_joules
        rate = count * min(max(income, 1 / HOUR), 1 / own.least_seconds)
        by_group[own.group] += rate, rate * physical.air_seconds(own) * (count > 1)
    harm = 2 * scenario.interference / physical.channels
    return float(sum(rate / max(harm * busy, 1) for rate, busy in by_group.values()))
