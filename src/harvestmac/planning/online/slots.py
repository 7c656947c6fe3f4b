"""What nodes do in an owned and in a shared slot, given the price of their energy.

Prices and occupancies are by [regime, node, level]. A price is what sending one packet takes from
the battery's value, and is infinite where a node cannot send.
"""

from typing import NamedTuple

import numpy as np

from harvestmac.model.actions import ActionSet, best_choice
from harvestmac.support.compiled import hot_kernel


class OwnedSlot(NamedTuple):
    rule: np.ndarray  # [chance, reward less fees][regime, node, level]
    surplus: np.ndarray  # the reward, less the value of the energy spent
    claim: np.ndarray  # the chance of claiming the slot


class SharedSlot(NamedTuple):
    rule: np.ndarray
    surplus: np.ndarray
    worth: np.ndarray  # the reward if nobody else sent

    def traffic(self, occupancy: np.ndarray) -> np.ndarray:
        """Return [regime, A or G, node]."""
        return np.stack([np.vecdot(occupancy, self.rule[0]), np.vecdot(occupancy, self.worth)], 1)


class Feedback:
    """The gain of a search for a zero, by regime. It halves on an overshoot, and else grows."""

    def __init__(self, largest: float) -> None:
        self._largest = largest
        self._gain, self._previous = np.array(largest), np.array(0.0)

    def __call__(self, excess: np.ndarray) -> np.ndarray:
        growth = np.where(excess * self._previous < 0, 0.5, 1.3)
        self._gain, self._previous = np.minimum(self._gain * growth, self._largest), excess
        return self._gain


def owned_slot(
    actions: ActionSet, prices: np.ndarray, fee: np.ndarray, softness: float
) -> OwnedSlot:
    """A node claims the slot with a chance that is logistic in its surplus over the fee."""
    chance, worth = _answers(actions, prices)
    spent = np.where(chance > 0, prices, 0.0) * chance
    bid = (worth - spent - fee) / softness
    # This softened max(bid, 0) holds the entropy for which a logistic claim is the best one.
    profit = np.logaddexp(0.0, bid)
    claim = np.exp(bid - profit)
    rule = np.array([claim * chance, softness * profit + claim * spent])
    return OwnedSlot(rule, claim * (worth - spent), claim)


def shared_slot(actions: ActionSet, prices: np.ndarray, traffic: np.ndarray) -> SharedSlot:
    """All nodes contend, and each pays for the harm that it does to the others' `traffic`."""
    alone, harm = contention(traffic)
    chance, worth = _answers(actions, (prices + harm) / alone)
    spent = np.where(chance > 0, prices, 0.0) * chance
    rule = np.array([chance, alone * worth - harm * chance])
    return SharedSlot(rule, alone * worth - spent, worth)


def steady_traffic(
    actions: ActionSet, prices: np.ndarray, occupancy: np.ndarray, traffic: np.ndarray
) -> np.ndarray:
    """Return the traffic of a shared slot that answers itself, starting from `traffic`."""
    feedback = Feedback(0.1)
    for _ in range(30):
        change = shared_slot(actions, prices, traffic).traffic(occupancy) - traffic
        traffic = traffic + change * feedback(total(change[:, :1]))
    return traffic


def contention(traffic: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each node's chance of being alone in a shared slot, and what the others earn there."""
    silent = 1 - np.minimum(traffic[:, 0], 1 - 1e-9)
    alone = np.maximum(silent.prod(axis=1, keepdims=True) / silent, 1e-100)
    odds = traffic[:, 1] / silent
    return alone[..., None], (alone * (odds.sum(axis=1, keepdims=True) - odds))[..., None]


def total(array: np.ndarray) -> np.ndarray:
    return array.sum(axis=(1, 2), keepdims=True)


def _answers(actions: ActionSet, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the chance and the worth of the best choice at each of `prices`."""
    chance, worth = np.empty_like(prices), np.empty_like(prices)
    _look_up(actions, prices, chance, worth)
    return chance, worth


@hot_kernel
def _look_up(actions: ActionSet, prices: np.ndarray, chance: np.ndarray, worth: np.ndarray) -> None:
    for regime in range(prices.shape[0]):
        for node in range(prices.shape[1]):
            for level in range(prices.shape[2]):
                choice = best_choice(actions, node, prices[regime, node, level])
                chance[regime, node, level] = actions.chance[node, choice]
                worth[regime, node, level] = actions.worth[node, choice]
