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

from harvestmac.model.actions import ActionSet
from harvestmac.model.scenario import Scenario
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
_FEE_STEPS = 24  # at most, for each split between owned and shared slots
_SPLIT_STEPS = 8
_SETTLED = 0.01
_MOST_WORK = 3e7  # battery levels × policy steps


@dataclass(frozen=True)
class MeanField:
    values: np.ndarray  # [regime, node, level]: relative to an empty battery
    occupancy: np.ndarray  # [regime, node, level]: the long-run distribution of the battery
    traffic: np.ndarray  # [regime, attempts or earnings, node]: in a shared slot


def step_seconds(scenario: Scenario) -> float:
    """Return a rough cost of setting up and of one policy step, whose matrices are banded."""
    regimes, seconds = len(scenario.regimes), 0.0
    for node in scenario.nodes:
        amounts = [node.harvest_in(regime).amounts for regime in scenario.regimes.names]
        band = regimes * min(max(a[-1] - a[0] for a in amounts) + node.cost, node.capacity)
        entries = regimes * max(map(len, amounts))
        seconds += 3e-4 + regimes * node.capacity * (2e-7 * (entries + 5) + 1e-9 * band * entries)
    return seconds


def solve_mean_field(
    scenario: Scenario, actions: ActionSet, exclusive: bool, deadline: Deadline
) -> MeanField:
    """Seek the model's equilibrium. With `exclusive`, every slot is owned."""
    trade = _Trade(scenario, actions)
    deadline.require()
    splits = 1 if exclusive else _SPLIT_STEPS
    affordable = _MOST_WORK / trade.values.size / _POLICY_STEPS / splits
    steps = int(np.clip(affordable, 2, _FEE_STEPS * (2 if exclusive else 1)))
    # An owned slot is worth the less, and a shared one the more, the more slots are owned. With
    # atoms among the values that is a cliff, so bisect.
    owned_share = np.full(trade.fee.shape, 1.0 if exclusive else 0.5)
    for split in range(splits):
        progress(f"Valuing stored energy: step {split + 1} of {splits}")
        advantage = trade.clear(owned_share, steps, deadline)
        owned_share = owned_share + np.sign(advantage) * 0.25 / 2**split
        if deadline.passed:
            break
    prices = trade.chains.packet_prices(trade.values)
    traffic = steady_traffic(actions, prices, trade.occupancy, trade.traffic)
    return MeanField(trade.values - trade.values[..., :1], trade.occupancy, traffic)


class _Trade:
    """The fee, the traffic and the battery values, as they stand."""

    occupancy: np.ndarray

    def __init__(self, scenario: Scenario, actions: ActionSet) -> None:
        self.chains, self._actions = BatteryChains(scenario), actions
        regimes, nodes, _ = self.chains.shape
        self._scale = float(actions.worth[:, -1].mean()) or 1.0
        self._usable = _usable_share(scenario)
        self.values = _first_values(self.chains, scenario, actions)
        self.traffic = np.zeros((regimes, 2, nodes))
        self.fee = np.full((regimes, 1, 1), 0.5 * self._scale)

    def clear(self, owned_share: np.ndarray, steps: int, deadline: Deadline) -> np.ndarray:
        """Settle the fee and the traffic. Return by regime what owning adds to a slot's worth."""
        softness, fee_feedback, traffic_feedback = (
            _SOFTNESS * self._scale,
            Feedback(0.2),
            Feedback(0.3),
        )
        for _ in range(steps):
            for step in range(_POLICY_STEPS):
                if step and deadline.passed:
                    break
                prices = self.chains.packet_prices(self.values)
                owned = owned_slot(self._actions, prices, self.fee, softness)
                shared = shared_slot(self._actions, prices, self.traffic)
                rule = owned_share * owned.rule + (1 - owned_share) * shared.rule
                self.values, self.occupancy = self.chains.evaluate(*(self._usable * rule))
            claims = total(self.occupancy * owned.claim)
            excess = np.clip(np.log(claims + 1e-9), -1, 1)
            self.fee = np.maximum(
                self.fee + self._scale * fee_feedback(excess) * excess, -5 * softness
            )
            change = shared.traffic(self.occupancy) - self.traffic
            added = total(change[:, :1])
            self.traffic += change * np.minimum(traffic_feedback(added), 0.15 / (abs(added) + 1e-9))
            unsettled = abs(excess) * (self.fee > -5 * softness) + total(abs(change[:, :1]))
            if unsettled.max() < _SETTLED or deadline.passed:
                break
        owned_worth = total(self.occupancy * owned.surplus) / np.maximum(claims, 1e-9)
        return owned_worth - total(self.occupancy * shared.surplus)


def _first_values(chains: BatteryChains, scenario: Scenario, actions: ActionSet) -> np.ndarray:
    """Value a stored packet at less the fuller its battery."""
    capacity, cost = np.array([(node.capacity, node.cost) for node in scenario.nodes]).T[..., None]
    level = np.minimum(np.arange(chains.shape[2]), capacity)
    values = 1.5 * actions.worth[:, -1:] * level / cost * (1 - level / (2 * capacity))
    return np.broadcast_to(values, chains.shape).copy()


def _usable_share(scenario: Scenario) -> float:
    """Return about the share of all slots that SYNC leaves free."""
    sync, slots = scenario.sync, int(scenario.sync.airtime) + 2
    lost = sync.survival(sync.phases[0], slots) @ (1 - sync.usable_share(slots))
    return float(np.clip(1 - lost * sync.rate, 1e-3, 1.0))
