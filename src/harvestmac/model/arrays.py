"""A scenario's nodes as plain arrays, for compiled code."""

from typing import NamedTuple

import numpy as np

from harvestmac.model.scenario import Scenario


class Batteries(NamedTuple):
    """All nodes in one regime. Harvest tables are padded with zero chances."""

    capacity: np.ndarray  # [node]
    cost: np.ndarray  # [node]
    amounts: np.ndarray  # [node, outcome]
    chances: np.ndarray  # [node, outcome]


def batteries_by_regime(scenario: Scenario) -> list[Batteries]:
    capacity = np.array([node.capacity for node in scenario.nodes], np.int64)
    cost = np.array([node.cost for node in scenario.nodes], np.int64)
    harvests = [[n.harvest_in(regime) for n in scenario.nodes] for regime in scenario.regimes.names]
    by_regime = []
    for of_nodes in harvests:
        shape = (len(of_nodes), max(len(harvest.amounts) for harvest in of_nodes))
        amounts, chances = np.zeros(shape, np.int64), np.zeros(shape)
        for node, harvest in enumerate(of_nodes):
            amounts[node, : len(harvest.amounts)] = harvest.amounts
            chances[node, : len(harvest.amounts)] = harvest.probabilities
        by_regime.append(Batteries(capacity, cost, amounts, chances))
    return by_regime


def weighted_values(scenario: Scenario, palette: np.ndarray) -> np.ndarray:
    """Return weight × g(probability) for probabilities of shape [node, choice]."""
    return np.array(
        [n.weight * n.value.expected(row) for n, row in zip(scenario.nodes, palette, strict=True)]
    )
