"""What stored energy is worth to each node, from a mean-field model of the channel.

The model splits time into *shared* slots, where all nodes contend and each pays for the collisions
that it causes, and *owned* slots, which nodes claim at a price. Each node solves the average-reward
MDP of its own battery. The price moves until claims fill the owned slots, and the split moves until
both kinds of slot are worth the same.

Only the battery values and the shared slots' traffic go on to the planner. No reported gain or
bound comes from this model.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from harvestmac.model.arrays import batteries_by_regime
from harvestmac.model.scenario import Scenario
from harvestmac.planning.menu import Menu, best_choice
from harvestmac.support.compiled import hot_kernel
from harvestmac.support.progress import Deadline, progress

_DISCOUNT = 1 - 1e-9
import os

_SOFTNESS = float(
    os.environ.get("SOFT", 0.05)
)  # of a claim, as a share of a slot's worth; it stands for what SYNC does not see
_STEPS = int(os.environ.get("STEPS", 80))
_FEWEST_STEPS = 8


@dataclass(frozen=True)
class Market:
    values: np.ndarray  # [regime, node, level]: relative to an empty battery
    occupancy: np.ndarray  # [regime, node, level]: the long-run distribution of the battery
    traffic: np.ndarray  # [regime, attempts or earnings, node]: in a shared slot
    rewards: np.ndarray  # [node]: per slot


class BatteryChains:
    """Every node's chain over (regime, level), as one block-diagonal sparse matrix."""

    def __init__(self, scenario: Scenario) -> None:
        by_regime = batteries_by_regime(scenario)
        self.shape = (len(by_regime), len(scenario.nodes), max(scenario.battery_shape))
        capacity, cost = by_regime[0].capacity[:, None], by_regime[0].cost[:, None]
        self._index = np.arange(np.prod(self.shape)).reshape(self.shape)
        level, empty = np.arange(self.shape[2]), self._index[..., :1]
        self.can_send = (level >= cost) & (level <= capacity)
        self._after_sending = self._index - cost * self.can_send

        def moved(change: np.ndarray) -> np.ndarray:
            return empty + np.clip(level + change, 0, capacity)

        outcomes = max(batteries.amounts.shape[1] for batteries in by_regime)
        amounts, chances = np.zeros((2, outcomes, *self.shape[:2], 1))
        for regime, batteries in enumerate(by_regime):
            amounts[: batteries.amounts.shape[1], regime, :, 0] = batteries.amounts.T
            chances[: batteries.amounts.shape[1], regime, :, 0] = batteries.chances.T
        harvest = self._matrix([moved(amount.astype(int)) for amount in amounts], list(chances))
        owed, part = np.divmod(scenario.sync_energy[:, None], 1)
        rate, owed = scenario.sync.rate, owed.astype(int)
        payment = self._matrix(
            [self._index, moved(-owed), moved(-owed - 1)],
            [1 - rate, rate * (1 - part), rate * part],
        )
        transition = np.array(scenario.regimes.transition)
        regimes = self._matrix(list(self._index), list(transition.T[:, :, None, None]))
        self._arrival = harvest @ payment @ regimes
        self._gain = np.zeros((self.shape[1], 1))

    def _matrix(self, targets: list[np.ndarray], chances: list[Any]) -> Any:
        from scipy.sparse import csr_array

        columns, entries = (
            np.concatenate([np.broadcast_to(part, self.shape).ravel() for part in parts])
            for parts in (targets, chances)
        )
        rows, size = np.tile(self._index.ravel(), len(targets)), self._index.size
        matrix = csr_array((entries, (rows, columns)), (size, size))
        matrix.eliminate_zeros()
        return matrix

    def packet_prices(self, values: np.ndarray) -> np.ndarray:
        """Return the value lost by sending one packet, or infinity where a node cannot."""
        keep = self._arrival @ values.ravel()
        return np.where(self.can_send, keep[self._index] - keep[self._after_sending], np.inf)

    def evaluate(self, chance: np.ndarray, reward: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the relative values of a rule, and its occupancy given the regime."""
        from scipy.sparse import eye_array
        from scipy.sparse.linalg import splu

        sending = self._matrix([self._index, self._after_sending], [1 - chance, chance])
        system = eye_array(self._index.size) - _DISCOUNT * (sending @ self._arrival)
        factors = splu(system.T.tocsc(), "MMD_AT_PLUS_A", 0.0)
        values = factors.solve((reward - self._gain).ravel(), "T").reshape(self.shape)
        self._gain = self._gain + (1 - _DISCOUNT) * values[0, :, :1]
        start = np.zeros(self.shape)
        start[0, :, 0] = 1.0
        visits = np.maximum(factors.solve(start.ravel()).reshape(self.shape), 1e-300)
        return values - values[0, :, :1], visits / visits.sum(axis=2, keepdims=True)


class _Dial:
    """A number for each regime that seeks a zero, by steps that halve when they overshoot."""

    def __init__(self, start: np.ndarray, step: float, lowest: float, highest: float) -> None:
        self.value, self._limits = start, (lowest, highest)
        self._step, self._largest = np.full(start.shape, step), step
        self._direction = np.zeros(start.shape)

    def turn(self, excess: np.ndarray) -> None:
        direction = np.sign(excess).reshape(self.value.shape)
        growth = np.where(direction * self._direction < 0, 0.5, 1.2)
        self._step = np.minimum(self._step * growth, self._largest)
        self.value = np.clip(self.value + direction * self._step, *self._limits)
        self._direction = direction


def find_market(scenario: Scenario, menu: Menu, exclusive: bool, deadline: Deadline) -> Market:
    """Seek the model's equilibrium. With `exclusive`, every slot is owned."""
    chains = BatteryChains(scenario)
    regimes, nodes, _ = chains.shape
    scale = float(menu.worth[:, -1].max()) or 1.0
    softness = _SOFTNESS * (float(menu.worth[:, -1].mean()) or 1.0)
    usable = _usable_share(scenario)
    price = _Dial(np.full((regimes, 1, 1), 0.4 * scale), 0.1 * scale, -5 * softness, 2 * scale)
    lowest, highest = (1.0, 1.0) if exclusive else (0.01, 0.99)
    if "THETA" in os.environ:
        lowest = highest = float(os.environ["THETA"])
    owned = _Dial(np.full((regimes, 1, 1), (lowest + highest) / 2), 0.08, lowest, highest)
    values, traffic = _first_values(chains, scenario, menu), np.zeros((2, regimes, nodes))
    occupancy = np.full(chains.shape, 1 / chains.shape[2])
    steps = int(np.clip(2e7 / values.size, 2 * _FEWEST_STEPS, _STEPS))
    for step in range(steps):
        prices = chains.packet_prices(values)
        for _ in range(3):
            alone, harm = _contention(traffic)
            chance, worth = _answers(menu, (prices + harm) / alone)
            traffic += 0.3 * (np.sum(occupancy * np.array([chance, worth]), axis=3) - traffic)
        own_chance, own_worth = _answers(menu, prices)
        spent = np.where(chains.can_send, prices, 0.0)
        own_surplus = own_worth - spent * own_chance
        claim = _logistic((own_surplus - price.value) / softness) * (own_chance > 0)
        bonus = softness * _entropy(claim) - price.value * claim
        in_owned, in_shared = usable * owned.value, usable * (1 - owned.value)
        earned = in_owned * claim * own_worth + in_shared * alone * worth
        values, occupancy = chains.evaluate(
            in_owned * claim * own_chance + in_shared * chance,
            earned + in_owned * bonus - in_shared * harm * chance,
        )
        claims = np.sum(occupancy * claim, axis=(1, 2))
        price.turn(claims - 1)
        if step % 3 == 2:
            owned_worth = np.sum(occupancy * claim * own_surplus, axis=(1, 2)) / np.maximum(
                claims, 1
            )
            shared_worth = np.sum(occupancy * (alone * worth - spent * chance), axis=(1, 2))
            owned.turn(owned_worth - shared_worth)
        progress(f"Valuing stored energy: step {step + 1} of {steps}")
        if deadline.passed and step + 1 >= _FEWEST_STEPS:
            break
    rewards = scenario.regimes.shares @ np.sum(occupancy * earned, axis=2)
    if "V" in os.environ:
        print(
            "theta",
            owned.value.ravel(),
            "price",
            price.value.ravel(),
            "claims",
            claims,
            "X",
            traffic[0].sum(),
            "gain",
            rewards.sum(),
        )
    return Market(values - values[..., :1], occupancy, np.moveaxis(traffic, 0, 1).copy(), rewards)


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


def _contention(traffic: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each node's chance of being alone in a shared slot, and what the others earn there."""
    silent = 1 - np.minimum(traffic[0], 1 - 1e-9)
    alone = np.maximum(silent.prod(axis=1, keepdims=True) / silent, 1e-100)
    odds = traffic[1] / silent
    return alone[..., None], (alone * (odds.sum(axis=1, keepdims=True) - odds))[..., None]


def _answers(menu: Menu, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the chance and the worth of the best choice at each of `prices`."""
    chance, worth = np.empty_like(prices), np.empty_like(prices)
    _look_up(menu, prices, chance, worth)
    return chance, worth


@hot_kernel
def _look_up(menu: Menu, prices: np.ndarray, chance: np.ndarray, worth: np.ndarray) -> None:
    for regime in range(prices.shape[0]):
        for node in range(prices.shape[1]):
            for level in range(prices.shape[2]):
                choice = best_choice(menu, node, prices[regime, node, level])
                chance[regime, node, level] = menu.chance[node, choice]
                worth[regime, node, level] = menu.worth[node, choice]


def _logistic(x: np.ndarray) -> np.ndarray:
    return np.exp(-np.logaddexp(0.0, -x))


def _entropy(chance: np.ndarray) -> np.ndarray:
    from scipy.special import entr

    return entr(chance) + entr(1 - chance)
