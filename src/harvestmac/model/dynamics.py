"""How a battery moves: the one description that planners, bounds and exact evaluation share.

A slot takes the level e to

    min(capacity, max(0, e − cost × sent + harvest)),

and a SYNC before the next slot takes its energy, or all that there is. This is section 3.2 of the
paper. It comes as formulas for one level, as a `Move` of all levels for building
matrices, and as compiled steps of a distribution. The simulators repeat it on purpose, as a check.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import uintp

from harvestmac.model.arrays import Batteries
from harvestmac.model.scenario import Node, Scenario
from harvestmac.support.compiled import formula, subroutine

Rule = tuple[np.ndarray, np.ndarray, np.ndarray]  # choice by level, then chance and worth by choice
_NO_MASS = 1e-50  # less is dropped, before it turns subnormal and a hundred times slower


@formula
def after_spending(level: Any, quanta: Any) -> Any:
    return np.maximum(level - quanta, 0)


@formula
def after_harvest(level: Any, amount: Any, capacity: Any) -> Any:
    return np.minimum(np.maximum(level + amount, 0), capacity)


def sync_payments(energy: Any) -> list[tuple[Any, Any]]:
    """Return the two whole numbers of quanta that stand for `energy`, each with its chance."""
    whole, fraction = np.divmod(energy, 1)
    return [(whole.astype(int), 1 - fraction), (whole.astype(int) + 1, fraction)]


class Move(NamedTuple):
    """A random step of one battery, from each of its levels or from some given ones."""

    reached: np.ndarray  # [level, outcome]
    chances: np.ndarray  # [outcome]

    def matrix(self) -> np.ndarray:
        """Return [level, next level]."""
        matrix = np.zeros((len(self.reached),) * 2)
        np.add.at(matrix, (np.arange(len(matrix))[:, None], self.reached), self.chances)
        return matrix


def sending(node: Node, levels: np.ndarray | None = None) -> Move:
    return Move(after_spending(_column(node, levels), node.cost), np.ones(1))


def harvesting(node: Node, regime: str, levels: np.ndarray | None = None) -> Move:
    harvest = node.harvest_in(regime)
    # Amounts that fill or empty any battery are one outcome.
    amounts, outcome = np.unique(
        np.clip(harvest.amounts, -node.capacity, node.capacity), return_inverse=True
    )
    reached = after_harvest(_column(node, levels), amounts, node.capacity)
    return Move(reached, np.bincount(outcome, harvest.probabilities))


def paying(scenario: Scenario, number: int, levels: np.ndarray | None = None) -> Move:
    quanta, chances = np.transpose(sync_payments(scenario.sync_energy[number]))
    column = _column(scenario.nodes[number], levels)
    return Move(after_spending(column, quanta.astype(int)), chances)


def _column(node: Node, levels: np.ndarray | None) -> np.ndarray:
    return (np.arange(node.capacity + 1) if levels is None else levels)[:, None]


def overflow(batteries: Batteries) -> np.ndarray:
    """Return [node, level]: the quanta that a slot's harvest is expected to spill."""
    room = batteries.capacity[:, None] - np.arange(batteries.capacity.max() + 1)
    spilled = np.zeros(room.shape)
    for amount, chance in zip(batteries.amounts.T, batteries.chances.T, strict=True):
        spilled += chance[:, None] * np.maximum(amount[:, None] - room, 0)
    return spilled


def values_before_sync(scenario: Scenario, values: np.ndarray) -> np.ndarray:
    """Average `values` [regime, node, level] over a SYNC's payment and its change of regime."""
    levels = np.arange(values.shape[2])
    paid = sum(
        chance * np.take_along_axis(values, after_spending(levels, quanta), 2)
        for quanta, chance in sync_payments(scenario.sync_energy[None, :, None])
    )
    return np.tensordot(scenario.regime_jump, paid, 1)


@subroutine
def send(now: np.ndarray, rule: Rule, cost: int, left: np.ndarray) -> tuple[float, float]:
    """Fill `left` with the distribution that `now` has after sending, and return A and G."""
    choices, chance, worth = rule
    attempts = earnings = 0.0
    for level in range(len(left)):
        choice, mass = uintp(choices[level]), now[level] if now[level] > _NO_MASS else 0.0
        left[level] = mass
        if choice > 0:
            sent = mass * chance[choice]
            left[level] = mass - sent
            left[uintp(after_spending(level, cost))] += sent
            attempts += sent
            earnings += mass * worth[choice]
    return min(attempts, 1.0), earnings


@subroutine
def add_harvest(batteries: Batteries, node: int, left: np.ndarray, following: np.ndarray) -> None:
    """Fill `following` with the distribution that `left` has after a slot's harvest."""
    for level in range(len(left)):
        following[level] = 0.0
    for outcome in range(batteries.amounts.shape[1]):
        amount, chance = batteries.amounts[node, outcome], batteries.chances[node, outcome]
        for level in range(len(left)):
            following[uintp(after_harvest(level, amount, len(left) - 1))] += chance * left[level]


@subroutine
def expect_harvest(batteries: Batteries, node: int, values: np.ndarray, mean: np.ndarray) -> None:
    """Fill `mean` with the expectation of `values` after a slot's harvest, from each level."""
    for level in range(len(mean)):
        mean[level] = 0.0
    for outcome in range(batteries.amounts.shape[1]):
        amount, chance = batteries.amounts[node, outcome], batteries.chances[node, outcome]
        for level in range(len(mean)):
            mean[level] += chance * values[uintp(after_harvest(level, amount, len(mean) - 1))]
