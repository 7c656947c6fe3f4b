"""The gain of one rule that all nodes share, and its gradient, if batteries are independent.

They are with one regime and a free SYNC. Otherwise the model takes them as independent within each
regime. A network of very many unlike nodes is represented by a sample.
"""

from collections import defaultdict

import numpy as np

from harvestmac.in_quanta.frame_chains import FrameChains, chain_size
from harvestmac.markov import Policy
from harvestmac.model.chains import battery_key
from harvestmac.model.channel import contention, slot_shares
from harvestmac.model.derived import alike
from harvestmac.model.scenario import Node, Scenario
from harvestmac.model.values import DiscreteValue, ValueModel

LOWEST_CHANCE = 1e-10  # stands for silence on a logarithmic scale
_MOST_WORK, _MOST_ENTRIES = 2e7, 40_000  # of one chain and of all: a call takes about 10 ms
_MOST_GROUPS, _MOST_CURVES = 128, 256  # of batteries and of values; more change no shared rule


class SharedModel:
    """Rules are by [regime, level]. `seconds` is a rough cost of one call, the same everywhere."""

    def __init__(self, scenario: Scenario) -> None:
        groups = _groups(scenario)
        self._count = np.array([len(group) for group in groups])
        members = np.array([group[len(group) // 2] for group in groups])
        self._chains = FrameChains(scenario, members, 1, _MOST_WORK)
        self._unfilled, self._interference = slot_shares(scenario, 1)[0][0], scenario.interference
        self._points = _points(scenario)
        curves = max(_MOST_CURVES // len(groups), 1)
        self._worth = np.array(
            [_total_worth([scenario.nodes[n] for n in g], self._points, curves) for g in groups]
        )
        self._slope = np.diff(self._worth) / np.diff(self._points)
        self.seconds = 3e-4 + 2e-7 * self._chains.idle.nnz

    def gain(self, rule: np.ndarray) -> float:
        return self._evaluate(rule, False)[0]

    def gain_and_gradient(self, rule: np.ndarray) -> tuple[float, np.ndarray]:
        return self._evaluate(rule, True)

    def keeps_step(self, rule: np.ndarray) -> bool:
        """Whether nodes may fall into one fixed rhythm, and so collide more than the model says."""
        free = Policy(self._chains.mdp, self._unfilled * self._chances(rule)).aperiodic()
        return bool(self._count[~free].sum() > 1)

    def _chances(self, rule: np.ndarray) -> np.ndarray:
        return rule[self._chains.regime, self._chains.level] * self._chains.can_send

    def _evaluate(self, rule: np.ndarray, with_gradient: bool) -> tuple[float, np.ndarray]:
        chains, chance = self._chains, self._chances(rule)
        piece = np.maximum(np.searchsorted(self._points, chance) - 1, 0)
        slope = self._slope[chains.block, piece]
        worth = self._worth[chains.block, piece] + slope * (chance - self._points[piece])
        settled = Policy(chains.mdp, self._unfilled * chance)
        occupancy = settled.occupancy
        time = np.maximum(chains.totals(occupancy), 1e-300)
        attempts, earnings = (chains.totals(occupancy * each) / time for each in (chance, worth))
        success, harm = (
            each[chains.block, chains.regime]
            for each in contention(attempts, earnings, self._count, self._interference)
        )
        gradient = np.zeros(rule.shape if with_gradient else 0)
        if with_gradient:
            prices = chains.mdp.prices(settled.bias(success * worth - harm * chance))
            net = chains.can_send * (success * slope - harm - self._unfilled * prices)
            np.add.at(gradient, (chains.regime, chains.level), occupancy * net)
        return float(occupancy @ (success * worth)), gradient


def _groups(scenario: Scenario) -> list[np.ndarray]:
    """Group the nodes with the same battery or, if those are too many, with similar ones."""
    members, kind = alike(battery_key(scenario, n) for n in range(len(scenario.nodes)))
    entries = np.mean([chain_size(scenario, n, 1, _MOST_WORK)[1] for n in members[:_MOST_GROUPS]])
    most = int(np.clip(_MOST_ENTRIES / entries, 4, _MOST_GROUPS))
    if len(members) <= most:
        return [np.flatnonzero(kind == each) for each in range(len(members))]

    def traits(number: int) -> tuple[float, ...]:
        node = scenario.nodes[number]
        means = [node.harvest_in(regime).mean for regime in scenario.regimes.names]
        return node.cost, node.capacity, float(scenario.regimes.shares @ means)

    return np.array_split(np.array(sorted(range(len(kind)), key=traits)), most)


def _points(scenario: Scenario) -> np.ndarray:
    """Return the probabilities at which g is tabulated, with its corners if they are few."""
    values = {node.value for node in scenario.nodes if isinstance(node.value, DiscreteValue)}
    corners = np.unique(np.concatenate([[0.0], *(value.corners(0) for value in values)]))
    smooth = np.exp(-(np.linspace(0, np.sqrt(-np.log(LOWEST_CHANCE)), 1500) ** 2))
    grid = np.linspace(0, 1, scenario.levels or 2)
    points = np.concatenate([corners if len(corners) < 5000 else [], smooth, grid])
    return np.unique(points.round(14))


def _total_worth(nodes: list[Node], points: np.ndarray, most: int) -> np.ndarray:
    """Return Σ weight × g(points), from up to `most` of the nodes' curves."""
    weights: dict[ValueModel, float] = defaultdict(float)
    for node in nodes:
        weights[node.value] += node.weight
    values = list(weights)
    means = np.array([float(value.expected(1.0)) for value in values])
    totals = means * list(weights.values())
    worth = np.zeros(len(points))
    for run in np.array_split(np.argsort(means), min(most, len(values))):
        if totals[run].any():
            middle = run[np.searchsorted(np.cumsum(totals[run]), totals[run].sum() / 2)]
            worth += totals[run].sum() / means[middle] * values[middle].expected(points)
    return worth
