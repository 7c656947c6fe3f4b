"""Among many kinds of real node, the few that stand in for the others while a plan is sought.

No reported figure or bound comes from them.
"""

import numpy as np

from harvestmac.model.derived import alike, per_scenario
from harvestmac.model.paced import members_of_kinds
from harvestmac.model.scenario import Scenario

_FEW_KINDS = 32
_RATIOS = np.geomspace(1.03, 1.5, 20)  # within which two amounts count as the same


@per_scenario
def stand_ins(scenario: Scenario) -> np.ndarray:
    """Return for each kind the poorest that is like it, at the finest ratio that leaves few."""
    members = members_of_kinds(scenario)[0].tolist()
    if scenario.physical is None or len(members) <= _FEW_KINDS:
        return np.arange(len(members))
    traits, amounts = zip(*(_described(scenario, member) for member in members), strict=True)
    logs, order = np.log(np.array(amounts) + 1e-30), np.argsort([own[0] for own in amounts])
    logs -= logs.min(axis=0)
    for ratio in _RATIOS:
        cells = (logs // np.log(ratio)).tolist()
        poorest, group = alike((traits[kind], *cells[kind]) for kind in order.tolist())
        if len(poorest) <= _FEW_KINDS:
            break
    return order[poorest][group][np.argsort(order)]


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
