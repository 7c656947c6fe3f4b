"""A bound for small stores, which knows that a slot can be planned only from the last SYNC.

Given the last SYNC, nodes are independent, and a slot's reward depends only on each node's mean
chance of sending A and mean value sent G. Pay each node a convex function P(A, G). Then

    gain ≤ (the most that a slot can earn beyond its payments)
           + Σ over nodes (the gain of the node's MDP over beliefs, with reward P),

whatever P is. The proof is in docs/bounds.md.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from harvestmac.bounds.beliefs.grid import BeliefGrid, action_count, stage_clock
from harvestmac.bounds.beliefs.payments import Cover, Multipliers
from harvestmac.bounds.corners import corner_chances, corner_heights
from harvestmac.bounds.multisets import multiset_count
from harvestmac.bounds.relaxation.node_classes import earning_kinds, split_into_classes
from harvestmac.bounds.relaxation.relaxed_network import Network, relaxed_network
from harvestmac.markov import stationary
from harvestmac.model.chains import battery_key
from harvestmac.model.derived import alike
from harvestmac.model.scenario import Node, Scenario
from harvestmac.model.values import DiscreteValue
from harvestmac.support.progress import Deadline, progress


class Effort(NamedTuple):
    """Work is counted in rows of a `BeliefGrid`, never by a clock, so that results repeat."""

    tolerance: float  # of the search for payments
    corners: int  # of the outline of all (A, G)
    classes: int  # of nodes in that search
    search_rows: float  # of each class
    proof_rows: float  # of all the kinds of node together
    batteries: int  # the most unlike ones, since each has its own grid
    pools: int  # more kinds of node are pooled, at the best values of each pool
    stages: int = 1  # of the time since the last SYNC, each with its own payments


QUICK = Effort(0.02, 14, 1, 2e3, 4e5, 8, 16)  # a second or two
THOROUGH = Effort(0.001, 32, 4, 2e4, 1.5e7, 64, 100)  # under half a minute
STAGED = Effort(0.005, 14, 1, 1e3, 2e6, 8, 32, 3)  # about ten seconds
_MOST_LEVELS = 17  # of a battery; beyond, no affordable grid holds much doubt
_MOST_ROWS, _MOST_BELIEFS, _FINEST = 1.5e6, 1_500, 128  # of one grid: 300 MB, and 0.1 s to factor
_ROWS_PER_SECOND, _CALL_ROWS = 5e5, 2e3  # a smaller grid than the latter saves no time
_MOST_CUTS = 150  # about fifty close the search
_STEP = 0.4  # towards the cutting planes' optimum; the whole way makes the search zigzag
# What a grid of n corners and m masses adds to the bound, roughly: these over n² and m × packets².
_CORNER_SLACK, _MASS_SLACK = 0.3, 0.3


def has_belief_bound(scenario: Scenario, effort: Effort) -> bool:
    if len(scenario.regimes) > 1 or max(scenario.battery_shape) > _MOST_LEVELS:
        return False
    if effort.stages > 1 and _period_cost(scenario):
        return False
    batteries = {battery_key(scenario, number) for number in range(len(scenario.nodes))}
    return len(batteries) <= min(effort.batteries, _most_pools(scenario, effort))


def _period_cost(scenario: Scenario) -> float:
    """Return what backups through whole periods cost, where they are needed, in solves."""
    return scenario.sync.period / 4 * (len(set(scenario.sync.probability)) > 1)


def _most_pools(scenario: Scenario, effort: Effort) -> float:
    return min(effort.pools, effort.proof_rows / _CALL_ROWS / (1 + _period_cost(scenario)))


def belief_bound(scenario: Scenario, effort: Effort, deadline: Deadline) -> float:
    """Return a proven upper bound on the gain, or infinity if there was no time for one."""
    kinds = earning_kinds(scenario)
    if len(kinds) == 0:
        return 0.0
    # A mean of actions lies off any grid.
    network = relaxed_network(replace(scenario, levels=None), kinds, effort.corners)
    if (unit := float(network.heights.max())) == 0:
        return 0.0
    network = replace(network, scenario=scenario, heights=network.heights / unit)
    nodes = [scenario.nodes[number] for number in kinds.number]
    least = min(node.weight * float(node.value.expected(1.0)) for node in nodes) / unit
    shares = stationary(np.add(*stage_clock(scenario.sync.rate, effort.stages)))
    cover = Cover(network, least, shares)
    try:
        found = _search(network, cover, unit, effort, deadline.share(0.5))
        payments, constant = cover.proven(found)
        gains = _node_gains(network, payments * [1 / unit, 1, 1], effort, deadline)
    except TimeoutError:
        return math.inf
    return (network.overlooked + unit * (constant + gains)) * (1 + 1e-9)


def _search(
    network: Network, cover: Cover, unit: float, effort: Effort, deadline: Deadline
) -> Multipliers:
    """Seek the payments that are cheapest for a few typical nodes, on coarse grids."""
    scenario, kinds = network.scenario, network.kinds
    features = np.log(
        np.column_stack([network.heights[:, -1] + 1e-9, kinds.income, kinds.capacity])
    )
    classes = split_into_classes(features, kinds.count, effort.classes)
    # The strongest node is the first to profit by a payment that the typical ones leave unused.
    strongest = np.array([network.heights[:, -1].argmax()])
    classes = [rest for each in classes if len(rest := np.setdiff1d(each, strongest))] + [strongest]
    counts, samples = np.array([kinds.count[members].sum() for members in classes]), []
    for members in classes:
        offsets = features[members] - np.average(features[members], 0, kinds.count[members])
        central = members[(offsets**2).sum(axis=1).argmin()]
        node = scenario.nodes[kinds.number[central]]
        chances = _actions(scenario, node)
        size, corners = _resolution(node, len(chances), effort.search_rows)
        if corners < len(chances):
            smallest = network.typical_chance[central] / 4
            chances = corner_chances([node.value], scenario.levels, corners, smallest, kinks=0)
        grid = BeliefGrid(scenario, kinds.number[central], size, chances, deadline)
        samples.append((grid, node.weight * node.value.expected(chances) / unit))
    trial = best = cover.first_guess()
    least, biases = math.inf, dict[int, np.ndarray]()
    for _ in range(_MOST_CUTS):
        payments, cost = cover.proven(trial)
        for group, (grid, heights) in enumerate(samples):
            solved = grid.solve(heights, payments, biases.get(group), deadline)
            biases[group], cost = solved.bias, cost + counts[group] * solved.gain
            cover.add_cut(group, solved.use)
        if cost < least:
            best, least = trial, cost
        progress(f"Bounding over beliefs: about {least * unit:.5g}")
        target = None if deadline.passed else cover.cheapest(counts, deadline)
        if target is None or least - target[1] <= effort.tolerance * least:
            break
        trial = best.towards(target[0], _STEP)
    return best


def _node_gains(
    network: Network, payments: np.ndarray, effort: Effort, deadline: Deadline
) -> float:
    """Return a bound on all that the nodes can be paid in a slot, in the long run."""
    scenario, kinds, total = network.scenario, network.kinds, 0.0
    battery = alike(battery_key(scenario, number) for number in kinds.number)[1]
    pools = max(int(_most_pools(scenario, effort) / (battery.max() + 1)), 1)
    solves = np.sum(np.minimum(np.bincount(battery), pools) + 2)  # building a grid counts as two
    rows = min(effort.proof_rows, deadline.remaining * _ROWS_PER_SECOND)
    rows = min(rows / solves / (1 + _period_cost(scenario)), _MOST_ROWS)
    for each in range(battery.max() + 1):
        members = np.flatnonzero(battery == each)
        members = members[np.argsort(network.heights[members, -1], kind="stable")]
        number = kinds.number[members[len(members) // 2]]
        node = scenario.nodes[number]
        corners = _resolution(node, len(_actions(scenario, node)), rows)[1]
        chances = _refined_corners(scenario, number, corners, payments, deadline)
        size = _resolution(node, len(chances), rows, fixed=True)[0]
        grid, bias = BeliefGrid(scenario, number, size, chances, deadline), None
        for pool in np.array_split(members, min(len(members), pools)):
            deadline.require()
            progress(f"Bounding over beliefs: battery {each + 1}, node {kinds.number[pool[0]] + 1}")
            nodes = [scenario.nodes[number] for number in kinds.number[pool]]
            heights = np.max([_heights(scenario, node, chances) for node in nodes], axis=0)
            gain, bias, *_ = grid.solve(heights, payments, bias, deadline)
            if _period_cost(scenario):
                gain = grid.periodic_gain(heights, payments, bias, deadline)
            total += kinds.count[pool].sum() * gain
    return float(total)


def _refined_corners(
    scenario: Scenario, number: int, most: int, payments: np.ndarray, deadline: Deadline
) -> np.ndarray:
    """Add corners where the polygon is furthest above g and the node makes most use of that."""
    node, chances = scenario.nodes[number], np.array([0.0, 1.0])
    actions = _actions(scenario, node)
    if len(actions) <= most:
        return actions
    worth, size = node.value.expected(actions), 2 if node.capacity > 2 else 4
    while len(chances) < most:
        grid = BeliefGrid(scenario, number, size, chances, deadline)
        use = grid.solve(_heights(scenario, node, chances), payments, None, deadline).corner_use
        piece = np.searchsorted(chances, actions[1:]) - 1
        excess = (worth - np.interp(actions, chances, node.value.expected(chances)))[1:]
        # A little of each gap counts in any case: a finer grid of beliefs uses more corners.
        score = excess * (use[piece] + use[piece + 1] + 0.05 * use.sum() * actions[1:] + 1e-12)
        order = np.argsort(-score, kind="stable")
        widest = order[np.sort(np.unique(piece[order], return_index=True)[1])]
        added = widest[: min(max(len(chances) // 6, 1), most - len(chances))]
        if len(finer := np.union1d(chances, actions[1:][added])) == len(chances):
            break
        chances = finer
    return chances


def _actions(scenario: Scenario, node: Node) -> np.ndarray:
    """Return the chances that may serve as corners."""
    straight = isinstance(node.value, DiscreteValue) and len(node.value.atoms()[0]) == 1
    if scenario.levels is None or straight:
        return node.value.corners(1024)
    return np.linspace(0, 1, scenario.levels)


def _heights(scenario: Scenario, node: Node, chances: np.ndarray) -> np.ndarray:
    return node.weight * corner_heights(node.value, chances, scenario.levels)


def _resolution(node: Node, corners: int, rows: float, fixed: bool = False) -> tuple[int, int]:
    """Return the masses and corners, up to `corners`, that promise the most within `rows`."""
    best = (math.inf, 1, corners if fixed else 2)
    for size in (1, *range(2, _FINEST + 1, 2)):  # masses cancel their errors in pairs
        if multiset_count(size, node.capacity + 1) > _MOST_BELIEFS:
            break
        for count in [corners] if fixed else range(2, min(corners, _FINEST // 2) + 1):
            if action_count(node, size, count) > rows:
                break
            slack = _MASS_SLACK / size / (node.capacity // node.cost) ** 2
            best = min(best, (slack + (count < corners) * _CORNER_SLACK / count**2, size, count))
    return best[1:]
