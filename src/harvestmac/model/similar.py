"""Among many kinds of real node, the few that stand in for the others while a plan is sought.

No reported figure or bound comes from them.
"""

from typing import NamedTuple

import numpy as np

from harvestmac.model.derived import alike, per_scenario
from harvestmac.model.paced import members_of_kinds
from harvestmac.model.scenario import Scenario

_FEW_KINDS = 32
_RATIOS = np.geomspace(1.03, 1.5, 20)  # within which two amounts count as the same


class StandIns(NamedTuple):
    """For each kind, two of those that are like it."""

    typical: np.ndarray  # whose rules it takes
    poorest: np.ndarray  # on which they are tried


@per_scenario
def stand_ins(scenario: Scenario) -> StandIns:
    """Kinds count as alike within the finest ratio that leaves few groups."""
    members = members_of_kinds(scenario)[0].tolist()
    if scenario.physical is None or len(members) <= _FEW_KINDS:
        return StandIns(np.arange(len(members)), np.arange(len(members)))
    traits, amounts = zip(*(_described(scenario, member) for member in members), strict=True)
    logs = np.log(np.array(amounts) + 1e-30)
    logs -= logs.min(axis=0)
    for ratio in _RATIOS:
        cells = map(tuple, (logs // np.log(ratio)).tolist())
        firsts, group = alike(zip(traits, cells, strict=True))
        if len(firsts) <= _FEW_KINDS:
            break
    means = np.array([np.bincount(group, column) / np.bincount(group) for column in logs.T]).T

    def least(measure: np.ndarray) -> np.ndarray:
        order = np.lexsort((measure, group))
        return order[np.searchsorted(group[order], group)]

    return StandIns(least(np.sum((logs - means[group]) ** 2, axis=1)), least(logs[:, 0]))


def _described(scenario: Scenario, member: int) -> tuple[object, list[float]]:
    """Return what must be equal, and amounts that may differ: the harvest first, in packets."""
    physical, node = scenario.physical, scenario.nodes[member]
    assert physical is not None
    own = physical.hardware[member]
    rule = (node.min_interval, node.packet_loss, node.arrival, own.group, own.has_clock)
    value = None if scenario.objective == "age" else (node.value, node.weight)
    joules = [
        own.charger_efficiency * scenario.regimes.shares @ own.harvest_watts,
        own.sleep_watts + float(own.leak_watts(own.storage_joules / 2)),
        own.storage_joules,
        own.wake_joules,
        physical.restart_joules(own),
    ]
    traits = (rule, value, physical.air_seconds(own), own.harvester and own.harvester.light)
    return traits, [amount / own.packet_joules for amount in joules]
