"""The probabilities that a node chooses among, arranged so that the best is found at once.

Against a price per attempt, the best probability is where the slope of g falls to that price.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import uintp

from harvestmac.model.arrays import weighted_values
from harvestmac.model.derived import per_scenario
from harvestmac.model.scenario import Scenario
from harvestmac.support.compiled import kernel, subroutine

_MOST_ACTIONS = 2_000_000  # nodes × levels; a finer grid is thinned, since it would take gigabytes


class ActionSet(NamedTuple):
    """Rising points (chance, worth) on a concave curve. Short sets repeat their last point."""

    chance: np.ndarray  # [node, choice]
    worth: np.ndarray  # [node, choice]: weight × g(chance)
    slope: np.ndarray  # [node, choice]: towards the next point, and -inf at the last
    first: np.ndarray  # [node, bucket]: the lowest choice that is best for a price in the bucket
    buckets_per_price: np.ndarray  # [node]


@per_scenario
def action_set(scenario: Scenario, points: int) -> ActionSet:
    """Return the scenario's grid, or for continuous actions up to `points` points of each g."""
    if scenario.levels is None:
        corners = {value: value.corners(points) for value in {n.value for n in scenario.nodes}}
        chance = padded([corners[node.value] for node in scenario.nodes])
    else:
        grid = np.linspace(0, 1, scenario.levels)
        if scenario.levels * len(scenario.nodes) > _MOST_ACTIONS:  # keep the low end whole
            grid = grid[np.unique(np.geomspace(1, len(grid), points).round()).astype(int) - 1]
        chance = np.tile(grid, (len(scenario.nodes), 1))
    return action_set_of(chance, weighted_values(scenario, chance))


def padded(rows: Sequence[np.ndarray]) -> np.ndarray:
    """Stack rows of unlike length, repeating the last number of the short ones."""
    columns = np.arange(max(map(len, rows)))
    return np.array([row.take(columns, mode="clip") for row in rows])


def action_set_of(chance: np.ndarray, worth: np.ndarray) -> ActionSet:
    steps = np.diff(chance)
    slope = np.full(chance.shape, -np.inf)
    np.divide(np.diff(worth), steps, out=slope[:, :-1], where=steps > 0)
    slope = np.minimum.accumulate(slope, axis=1)  # rounding must not break their order
    buckets = 2 * chance.shape[1] + 32
    per_price = (buckets - 1) / np.maximum(slope[:, 0], 1e-200)
    tops = np.arange(1, buckets + 1)
    first = [np.searchsorted(-row, -tops / n) for row, n in zip(slope, per_price, strict=True)]
    return ActionSet(chance, worth, slope, np.array(first, np.int32), per_price)


@subroutine
def best_choice(actions: ActionSet, node: int, price: float) -> int:
    """Return the lowest choice that maximizes worth − price × chance."""
    if not price < actions.slope[node, 0]:
        return 0
    choice = actions.first[node, uintp(max(price, 0.0) * actions.buckets_per_price[node])]
    choice += actions.slope[node, uintp(choice)] > price  # the usual step, with no branch
    while actions.slope[node, uintp(choice)] > price:
        choice += 1
    return choice


@kernel
def best_actions(actions: ActionSet, nodes: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """Return `best_choice` for each pair of a node and a price."""
    choices = np.empty(len(nodes), np.int64)
    for place in range(len(nodes)):
        choices[place] = best_choice(actions, nodes[place], prices[place])
    return choices
