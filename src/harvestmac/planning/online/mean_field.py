"""What stored energy is worth to each node, from a mean-field model of the channel.

Time is split into *shared* slots, where all nodes contend, and *owned* slots, whose few places
nodes claim. In both, a node earns

    success × G − harm × A,

where `success` and `harm` follow from the others' mean traffic. A Lagrange multiplier on claims, as
in Whittle's relaxation of restless bandits, leaves each node the average-reward MDP of its own
battery. The multiplier moves until claims fill the places, and the split until both kinds of slot
are worth the same. No reported gain or bound comes from this model.
"""

from typing import NamedTuple

import numpy as np

from harvestmac.markov import Policy
from harvestmac.model.actions import ActionSet, best_actions
from harvestmac.model.chains import BatteryChains
from harvestmac.model.channel import best_crowd, contention, slot_shares
from harvestmac.model.scenario import Scenario
from harvestmac.support.progress import Deadline, progress

_SOFTNESS = 0.025  # of a claim, as a share of a slot's worth; it stands for what SYNC cannot see
_LEAST_MULTIPLIER = -5 * _SOFTNESS  # here nearly every node claims, so places are not scarce
_POLICY_STEPS = 3  # for each setting of the multiplier
_MULTIPLIER_STEPS = 24  # at most, for each split
_SPLIT_STEPS = 8  # of a bisection, so the split is known to 0.4%
_TRAFFIC_STEPS = 30  # at the end, for the traffic that the planner starts from
_SETTLED = 0.01  # the excess of claims plus the change of traffic, at which steps end
_MOST_WORK = 3e7  # battery levels × policy steps
# Larger steps make the fixed point oscillate: of the multiplier, of traffic, and of total attempts.
_MULTIPLIER_GAIN, _TRAFFIC_GAIN, _MOST_ADDED = 0.2, 0.3, 0.15


class MeanField(NamedTuple):
    values: np.ndarray  # [regime, node, level]: relative to an empty battery
    occupancy: np.ndarray  # [regime, node, level]: the long-run distribution of the battery
    traffic: np.ndarray  # [regime, A or G, node]: in a shared slot


class _Answer(NamedTuple):
    """What each state does in one kind of slot."""

    chance: np.ndarray
    worth: np.ndarray  # the reward if nobody else sent
    reward: np.ndarray  # net of harm
    spent: np.ndarray  # the value of the energy used
    surplus: np.ndarray  # what arrives, less `spent`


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
    """Seek the model's equilibrium. With `exclusive`, every slot has one owner."""
    model = _Model(scenario, actions, exclusive)
    deadline.require()
    splits = 1 if exclusive else _SPLIT_STEPS
    affordable = _MOST_WORK / model.values.size / _POLICY_STEPS / splits
    steps = int(np.clip(affordable, 2, _MULTIPLIER_STEPS * (2 if exclusive else 1)))
    # An owned slot is worth the less, and a shared one the more, the more slots are owned. With
    # atoms among the values that is a cliff, so bisect.
    owned_share = np.full(len(scenario.regimes), 1.0 if exclusive else 0.5)
    for split in range(splits):
        progress(f"Valuing stored energy: step {split + 1} of {splits}")
        owned_share += np.sign(model.settle(owned_share, steps, deadline)) * 0.25 / 2**split
        if deadline.passed:
            break
    return model.result(max(scenario.battery_shape), deadline)


class _StepSize:
    """For a search for a zero, by regime. It halves on an overshoot, and else grows."""

    def __init__(self, largest: float) -> None:
        self._largest, self._size, self._previous = largest, np.array(largest), np.array(0.0)

    def __call__(self, excess: np.ndarray) -> np.ndarray:
        growth = np.where(excess * self._previous < 0, 0.5, 1.3)
        self._size, self._previous = np.minimum(self._size * growth, self._largest), excess
        return self._size


class _Model:
    """The multiplier, the traffic and the battery values, as they stand. Vectors are by state."""

    occupancy: np.ndarray  # given the regime

    def __init__(self, scenario: Scenario, actions: ActionSet, exclusive: bool) -> None:
        nodes, regimes = len(scenario.nodes), len(scenario.regimes)
        self._chains = chains = BatteryChains(scenario, np.arange(nodes))
        self._actions, self._interference = actions, scenario.interference
        self._places = 1 if exclusive else best_crowd(scenario.interference, nodes)
        self._scale = float(actions.worth[:, -1].mean()) or 1.0
        self._usable = max(np.prod(slot_shares(scenario, 1), axis=0)[0], 1e-3)
        # At first a stored packet is worth less the fuller its battery.
        packet = actions.worth[:, -1] / [node.cost for node in scenario.nodes]
        fill = chains.level / chains.capacity[chains.block]
        self.values = 1.5 * packet[chains.block] * chains.level * (1 - fill / 2)
        self._multiplier = np.full(regimes, 0.5)  # in units of `_scale`
        self._traffic = np.zeros((2, nodes, regimes))  # A and G in a shared slot
        self._owners = np.zeros((2, 1, regimes))  # the same, of one place of an owned slot

    def settle(self, owned_share: np.ndarray, steps: int, deadline: Deadline) -> np.ndarray:
        """Settle the multiplier and the traffic. Return by regime what owning adds to a slot."""
        chains, softness = self._chains, _SOFTNESS * self._scale
        share = owned_share[chains.regime]
        multiplier_step, traffic_step = _StepSize(_MULTIPLIER_GAIN), _StepSize(_TRAFFIC_GAIN)
        for _ in range(steps):
            for step in range(_POLICY_STEPS):
                if step and deadline.passed:
                    break
                prices = chains.mdp.prices(self.values)
                owned, shared = self._answer(prices, True), self._answer(prices, False)
                bid = owned.reward - owned.spent - self._scale * self._multiplier[chains.regime]
                # This softened max(bid, 0) holds the entropy for which a logistic claim is best.
                profit = softness * np.logaddexp(0.0, bid / softness)
                claim = np.exp((bid - profit) / softness)
                chance = share * claim * owned.chance + (1 - share) * shared.chance
                reward = share * (profit + claim * owned.spent) + (1 - share) * shared.reward
                policy = Policy(chains.mdp, self._usable * chance)
                self.values, visits = policy.bias(self._usable * reward), policy.occupancy + 1e-300
                self.occupancy = visits / chains.totals(visits)[chains.block, chains.regime]
            claims = np.maximum(self._means(claim).sum(axis=0), 1e-9)
            excess = np.clip(np.log(claims / self._places), -1, 1)
            self._multiplier += multiplier_step(excess) * excess
            self._multiplier = np.maximum(self._multiplier, _LEAST_MULTIPLIER)
            owners = np.array([self._means(claim * each).sum(axis=0) for each in owned[:2]])
            self._owners += _TRAFFIC_GAIN * (owners[:, None] / claims - self._owners)
            moved = self._move_traffic(shared, traffic_step)
            scarce = self._multiplier > _LEAST_MULTIPLIER
            if np.max(abs(excess) * scarce + moved) < _SETTLED or deadline.passed:
                break
        owned_worth = self._means(claim * owned.surplus).sum(axis=0) * self._places / claims
        return owned_worth - self._means(shared.surplus).sum(axis=0)

    def result(self, levels: int, deadline: Deadline) -> MeanField:
        chains, step = self._chains, _StepSize(_TRAFFIC_GAIN / 3)
        prices = chains.mdp.prices(self.values)
        for _ in range(0 if deadline.passed else _TRAFFIC_STEPS):
            self._move_traffic(self._answer(prices, False), step)
        values = chains.by_level(self.values, levels).swapaxes(0, 1)
        within = np.arange(levels) <= chains.capacity[:, None]
        occupancy = chains.by_level(self.occupancy, levels).swapaxes(0, 1) * within
        parts = (values - values[..., :1], occupancy, self._traffic.transpose(2, 0, 1))
        return MeanField(*map(np.ascontiguousarray, parts))

    def _answer(self, prices: np.ndarray, owned: bool) -> _Answer:
        chains = self._chains
        attempts, earnings = self._owners if owned else self._traffic
        count = np.full(len(attempts), self._places if owned else 1)
        success, harm = (
            np.maximum(each, 1e-100)[0 if owned else chains.block, chains.regime]
            for each in contention(attempts, count[:, None] * earnings, count, self._interference)
        )
        harm = harm / count[0]
        threshold = np.where(chains.can_send, (prices + harm) / success, np.inf)
        choice = (chains.block, best_actions(self._actions, chains.block, threshold))
        chance, worth = self._actions.chance[choice], self._actions.worth[choice]
        arrives, spent = success * worth, prices * chance
        return _Answer(chance, worth, arrives - harm * chance, spent, arrives - spent)

    def _move_traffic(self, shared: _Answer, step: _StepSize) -> np.ndarray:
        """Move the traffic towards the nodes' answers. Return by regime how far apart they were."""
        change = np.array([self._means(each) for each in shared[:2]]) - self._traffic
        added = self._interference * change[0].sum(axis=0)
        self._traffic += change * np.minimum(step(added), _MOST_ADDED / (abs(added) + 1e-9))
        return self._interference * abs(change[0]).sum(axis=0)

    def _means(self, vector: np.ndarray) -> np.ndarray:
        return self._chains.totals(self.occupancy * vector)
