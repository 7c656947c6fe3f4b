"""A scenario's nodes as plain arrays, for compiled code."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from harvestmac.model.scenario import Scenario
from harvestmac.model.values import Rayleigh, ValueModel

_LINKS_AT_ONCE = 32  # more would leave the processor's cache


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


class _Links(Rayleigh):
    """Many Rayleigh links at once: `snr` is a column, with one link in each row."""

    def __post_init__(self) -> None:
        pass


def stacked(values: Sequence[ValueModel]) -> Iterator[tuple[list[int], ValueModel]]:
    """Yield places in `values`, and one model for them all, which maps arrays of [place, choice].

    A call for each of thousands of nodes would take seconds.
    """
    groups: dict[ValueModel | int, list[int]] = defaultdict(list)
    for place, value in enumerate(values):
        groups[place // _LINKS_AT_ONCE if isinstance(value, Rayleigh) else value].append(place)
    for key, places in groups.items():
        if isinstance(key, ValueModel):
            yield places, key
        else:
            snr: Any = np.array([[cast(Rayleigh, values[place]).snr] for place in places])
            yield places, _Links(snr)


def weighted_values(scenario: Scenario, palette: np.ndarray) -> np.ndarray:
    """Return weight × g(probability) for probabilities of shape [node, choice]."""
    worth = np.empty(palette.shape)
    for places, model in stacked([node.value for node in scenario.nodes]):
        worth[places] = model.expected(palette[places])
    return worth * np.array([[node.weight] for node in scenario.nodes])
