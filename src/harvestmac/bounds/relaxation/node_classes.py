"""A network's distinct nodes, and classes of nodes that are nearly alike."""

from dataclasses import dataclass, fields, replace

import numpy as np

from harvestmac.model.arrays import batteries_by_regime
from harvestmac.model.chains import battery_key
from harvestmac.model.derived import alike
from harvestmac.model.scenario import Scenario
from harvestmac.model.sync import Sync


@dataclass(frozen=True)
class DistinctNodes:
    """Nodes that differ only in name are one kind. Each array's first axis is the kind."""

    number: np.ndarray  # of its first node
    count: np.ndarray
    capacity: np.ndarray
    cost: np.ndarray
    income: np.ndarray  # [kind, regime]: packets' worth of energy in a slot, drain left out
    band: np.ndarray  # [kind, 2]: the most that a slot can lower and raise the level

    def __len__(self) -> int:
        return len(self.number)

    def __getitem__(self, chosen: np.ndarray) -> "DistinctNodes":
        return DistinctNodes(*(getattr(self, field.name)[chosen] for field in fields(self)))


def earning_kinds(scenario: Scenario) -> DistinctNodes:
    """Return the kinds that have a weight and a harvest. Others do best to keep silent."""
    nodes = scenario.nodes
    first, kind = alike((battery_key(scenario, n), v.value, v.weight) for n, v in enumerate(nodes))
    by_regime = batteries_by_regime(
        replace(scenario, nodes=[nodes[n] for n in first], sync=Sync(1))
    )
    capacity, cost = by_regime[0][:2]
    amounts = [np.clip(each.amounts.T, -capacity, capacity).T for each in by_regime]
    gained = [
        np.vecdot(np.maximum(a, 0), b.chances) for a, b in zip(amounts, by_regime, strict=True)
    ]
    drain, rise = np.maximum(-np.hstack(amounts).min(axis=1), 0), np.hstack(amounts).max(axis=1)
    band = np.column_stack([np.minimum(cost + drain + scenario.sync_energy[first], capacity), rise])
    kinds = DistinctNodes(
        first, np.bincount(kind), capacity, cost, (np.array(gained) / cost).T, band
    )
    return kinds[(rise > 0) & np.array([nodes[number].weight > 0 for number in first])]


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
