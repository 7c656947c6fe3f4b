"""Bounds on the gain of one class of rules, in quanta. They spare a race a hopeless baseline.

They rest on a node's `surplus` σ(p), the most of weight × g(a) − p × a, and on its income m: the
most packets a slot that it can pay for.
"""

import numpy as np

from harvestmac.bounds.fluid import ROUNDING, packet_income, price_grid, surplus
from harvestmac.model.derived import per_scenario
from harvestmac.model.dynamics import harvesting, sending
from harvestmac.model.paced import members_of_kinds
from harvestmac.model.scenario import Scenario

_PRICES, _STEPS = 200, 1_000
_MOST_LEVELS, _TURNS = 100, 40  # of all batteries, and of value iteration: some milliseconds


@per_scenario
def one_owner_bound(scenario: Scenario) -> float:
    """Where no slot is shared, at any prices the gain is at most Σ p_i·m_i + max σ_i(p_i)."""
    if scenario.physical:
        return np.inf
    members, counts, incomes, prices = _market(scenario)
    surpluses = np.array([surplus(scenario, member, False, prices)[0] for member in members])
    rents = np.linspace(surpluses[:, -1].max(), surpluses[:, 0].max(), _STEPS)
    falling = np.minimum.accumulate(surpluses, axis=1)  # rounding must not break their order
    cheapest = prices[[np.searchsorted(-own, -rents) for own in falling]]
    return float(np.min(rents + counts * incomes @ cheapest)) * (1 + ROUNDING)


def round_robin_bound(scenario: Scenario) -> float:
    """Where few small batteries take turns, bound each by its own chain with a free SYNC."""
    is_plain = all(node.min_interval == 1 for node in scenario.nodes) and not scenario.physical
    if not is_plain or len(scenario.regimes) > 1 or sum(scenario.battery_shape) > _MOST_LEVELS:
        return one_owner_bound(scenario)
    members, counts = members_of_kinds(scenario)
    by_turn = counts @ [_turn_bound(scenario, member) for member in members]
    return min(by_turn / len(scenario.nodes) * (1 + ROUNDING), one_owner_bound(scenario))


def _turn_bound(scenario: Scenario, member: int) -> float:
    """Value iteration: for any values, the most that one turn adds bounds what a turn earns."""
    node = scenario.nodes[member]
    harvest = harvesting(node, scenario.regimes.names[0]).matrix()
    frame, left = np.linalg.matrix_power(harvest, len(scenario.nodes)), sending(node).reached[:, 0]
    values, can_send = np.zeros(len(left)), np.arange(len(left)) >= node.cost
    for _ in range(_TURNS):
        ahead = frame @ values
        prices = np.maximum(ahead - ahead[left], 0.0)  # negative only by rounding
        added = ahead + can_send * surplus(scenario, member, False, prices)[0] - values
        values += added
    return float(added.max())


@per_scenario
def random_access_bound(scenario: Scenario) -> float:
    """Bound rules that send by the battery level alone, in every slot.

    Where batteries are independent and settle, node i sends with a steady chance A_i ≤ m_i. With
    S = Σ A_i, what is sent is worth at most p·S + Σ σ_i(p), and arrives with a chance of at most
    exp(−interference × (S − max m_i)). Regimes, a SYNC or a rhythm can keep batteries in step.
    """
    sync, regime = scenario.sync, scenario.regimes.names[0]
    settle = all(0 in n.harvest_in(regime).amounts and n.min_interval == 1 for n in scenario.nodes)
    is_free = not scenario.has_arrivals and sync.energy == 0 and sync.airtime < 1 and sync.loss == 0
    if scenario.physical or len(scenario.regimes) > 1 or not (settle and is_free):
        return np.inf
    members, counts, incomes, prices = _market(scenario)
    pairs = zip(members, incomes, strict=True)
    surpluses = [surplus(scenario, member, False, prices, most)[0] for member, most in pairs]
    loads = np.linspace(0, counts @ incomes, _STEPS)
    sent = np.min(counts @ surpluses + np.outer(loads[1:], prices), axis=1)
    arrives = np.exp(-scenario.interference * np.maximum(loads[:-1] - incomes.max(), 0))
    return float(np.max(sent * arrives)) * (1 + ROUNDING)


@per_scenario
def _market(scenario: Scenario) -> tuple[np.ndarray, ...]:
    """Return one node of each kind, how many are like it, its income, and prices to try."""
    members, counts = members_of_kinds(scenario)
    incomes = np.minimum([packet_income(scenario, member) for member in members], 1.0)
    return members, counts, incomes, price_grid(scenario, members, False, _PRICES)
