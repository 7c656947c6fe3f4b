"""What stored energy is worth to each node, from a mean-field model of the channel.

The model splits time into *shared* slots, where all nodes contend and each pays for the collisions
that it causes, and *owned* slots, which nodes claim for a fee. Each node solves the average-reward
MDP of its own battery. The fee moves until claims fill the owned slots, and the split moves until
both kinds of slot are worth the same.

Only the battery values and the shared slots' traffic go on to the planner. No reported gain or
bound comes from this model.
"""

from dataclasses import dataclass

import numpy as np

from harvestmac.model.scenario import Scenario
from harvestmac.planning.menu import Menu
from harvestmac.planning.online.chains import BatteryChains
from harvestmac.planning.online.slots import (
    Feedback,
    owned_slot,
    shared_slot,
    steady_traffic,
    total,
)
from harvestmac.support.progress import Deadline, progress

_SOFTNESS = 0.025  # of a claim, as a share of a slot's worth; it stands for what SYNC cannot see
_POLICY_STEPS = 3  # for each setting of the fees
_FEE_STEPS = 6  # for each split between owned and shared slots
_SPLIT_STEPS = 12
_MOST_WORK = 3e7  # battery levels × policy steps


@dataclass(frozen=True)
class Market:
    values: np.ndarray  # [regime, node, level]: relative to an empty battery
    occupancy: np.ndarray  # [regime, node, level]: the long-run distribution of the battery
    traffic: np.ndarray  # [regime, attempts or earnings, node]: in a shared slot


def find_market(scenario: Scenario, menu: Menu, exclusive: bool, deadline: Deadline) -> Market:
    """Seek the model's equilibrium. With `exclusive`, every slot is owned."""
    chains = BatteryChains(scenario)
    regimes, nodes, _ = chains.shape
    scale = float(menu.worth[:, -1].mean()) or 1.0
    softness, usable = _SOFTNESS * scale, _usable_share(scenario)
    values, traffic = _first_values(chains, scenario, menu), np.zeros((regimes, 2, nodes))
    fee, owned_share = np.full((2, regimes, 1, 1), 0.5)
    fee *= scale
    owned_share += 0.5 * exclusive
    fee_feedback, traffic_feedback, split_feedback = Feedback(0.2), Feedback(0.3), Feedback(1.0)
    steps = int(np.clip(_MOST_WORK / values.size / _POLICY_STEPS, 10, _FEE_STEPS * _SPLIT_STEPS))
    for step in range(1, steps + 1):
        for _ in range(_POLICY_STEPS):
            prices = chains.packet_prices(values)
            owned, shared = (
                owned_slot(menu, prices, fee, softness),
                shared_slot(menu, prices, traffic),
            )
            chance, net = usable * (owned_share * owned.rule + (1 - owned_share) * shared.rule)
            values, occupancy = chains.evaluate(chance, net)
        claims = total(occupancy * owned.claim)
        excess = np.clip(np.log(claims + 1e-9), -1, 1)
        fee = np.maximum(fee + scale * fee_feedback(excess) * excess, -5 * softness)
        change = shared.traffic(occupancy) - traffic
        excess = total(change[:, :1])
        traffic += change * np.minimum(traffic_feedback(excess), 0.15 / (abs(excess) + 1e-9))
        owned_worth = total(occupancy * owned.surplus) / np.maximum(claims, 1e-9)
        shared_worth = total(occupancy * shared.surplus)
        if step % _FEE_STEPS == 0 and step < steps - _FEE_STEPS and not exclusive:
            excess = np.clip(
                3 * (owned_worth - shared_worth) / (owned_worth + 1e-9 * scale), -0.5, 0.5
            )
            owned_share = np.clip(owned_share + split_feedback(excess) * excess, 0.0, 1.0)
        progress(f"Valuing stored energy: step {step} of {steps}")
        if deadline.passed:
            break
    traffic = steady_traffic(menu, chains.packet_prices(values), occupancy, traffic)
    return Market(values - values[..., :1], occupancy, traffic)


def _first_values(chains: BatteryChains, scenario: Scenario, menu: Menu) -> np.ndarray:
    """Value a stored packet at less the fuller its battery."""
    capacity, cost = np.array([(node.capacity, node.cost) for node in scenario.nodes]).T[..., None]
    level = np.minimum(np.arange(chains.shape[2]), capacity)
    values = 1.5 * menu.worth[:, -1:] * level / cost * (1 - level / (2 * capacity))
    return np.broadcast_to(values, chains.shape).copy()


def _usable_share(scenario: Scenario) -> float:
    """Return about the share of all slots that SYNC leaves free."""
    sync, slots = scenario.sync, int(scenario.sync.airtime) + 2
    lost = sync.survival(sync.phases[0], slots) @ (1 - sync.usable_share(slots))
    return float(np.clip(1 - lost * sync.rate, 1e-3, 1.0))
