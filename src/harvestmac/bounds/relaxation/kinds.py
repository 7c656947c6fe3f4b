"""A network's distinct nodes, and classes of nodes that are nearly alike."""

from dataclasses import dataclass, fields

import numpy as np

from harvestmac.model.harvest import Harvest
from harvestmac.model.scenario import Node, Scenario


@dataclass(frozen=True)
class Kinds:
    """Nodes that differ only in name are one kind. Each array's first axis is the kind."""

    nodes: np.ndarray  # of Node
    count: np.ndarray
    capacity: np.ndarray
    cost: np.ndarray
    sync_energy: np.ndarray
    harvests: np.ndarray  # of Harvest [kind, regime], with no amount beyond the capacity
    income: np.ndarray  # [kind, regime]: packets' worth of energy in a slot, drain left out

    def __len__(self) -> int:
        return len(self.nodes)

    def __getitem__(self, chosen: np.ndarray) -> "Kinds":
        return Kinds(*(getattr(self, field.name)[chosen] for field in fields(self)))


def earning_kinds(scenario: Scenario) -> Kinds:
    """Return the kinds that have a weight and a harvest. Others do best to keep silent."""
    found: dict[tuple, list[int]] = {}
    for number, node in enumerate(scenario.nodes):
        harvests = tuple(node.harvest_in(regime) for regime in scenario.regimes.names)
        if node.weight > 0 and any(harvest.amounts[-1] > 0 for harvest in harvests):
            paid = scenario.sync_energy[number]
            key = (harvests, node.capacity, node.cost, node.value, node.weight, paid)
            found.setdefault(key, []).append(number)
    first = [numbers[0] for numbers in found.values()]
    nodes: list[Node] = [scenario.nodes[number] for number in first]
    clipped = [[_clipped(harvest, key[1]) for harvest in key[0]] for key in found]
    cost = np.array([node.cost for node in nodes])
    gained = np.array([[_mean_gained(harvest) for harvest in row] for row in clipped])
    return Kinds(
        nodes=np.array(nodes, object),
        count=np.array([len(numbers) for numbers in found.values()]),
        capacity=np.array([node.capacity for node in nodes]),
        cost=cost,
        sync_energy=scenario.sync_energy[first],
        harvests=np.array(clipped, object),
        income=gained / cost[:, None],
    )


def _clipped(harvest: Harvest, capacity: int) -> Harvest:
    if -capacity <= harvest.amounts[0] and harvest.amounts[-1] <= capacity:
        return harvest
    return Harvest(np.clip(harvest.amounts, -capacity, capacity).tolist(), harvest.probabilities)


def _mean_gained(harvest: Harvest) -> float:
    return sum(a * p for a, p in zip(harvest.amounts, harvest.probabilities, strict=True) if a > 0)


def split_into_classes(features: np.ndarray, importance: np.ndarray, most: int) -> list[np.ndarray]:
    """Return up to `most` sets of rows of `features`, halving the most varied set each time."""

    def spread(members: np.ndarray) -> tuple[float, np.ndarray]:
        weights = importance[members]
        offsets = features[members] - np.average(features[members], axis=0, weights=weights)
        variation = weights @ offsets**2
        above = offsets[:, variation.argmax()] > 0
        return (variation.max() if 0 < above.sum() < len(members) else 0.0), above

    classes = [np.arange(len(features))]
    spreads = [spread(classes[0])]
    while len(classes) < most:
        widest = max(range(len(classes)), key=lambda number: spreads[number][0])
        if spreads[widest][0] == 0:
            break
        members, (_, above) = classes.pop(widest), spreads.pop(widest)
        for half in (members[above], members[~above]):
            classes.append(half)
            spreads.append(spread(half))
    return classes
