"""Many separate batteries as one block-diagonal Markov chain over (node, level, regime)."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from harvestmac.markov import SendingMdp
from harvestmac.model.derived import alike
from harvestmac.model.dynamics import Move, harvesting, paying, sending
from harvestmac.model.scenario import Scenario


def battery_key(scenario: Scenario, number: int) -> Hashable:
    """Nodes with the same key have the same chain under the same rule."""
    node = scenario.nodes[number]
    harvests = tuple(node.harvest_in(regime) for regime in scenario.regimes.names)
    return node.capacity, node.cost, harvests, scenario.sync_energy[number]


class BatteryChains:
    """The chains of the nodes `members`, one *block* each. Matrices are [state, next state].

    A block has the levels 0 to `top`. If that is below the capacity, each change is rounded at
    random to the neighbouring levels. A SYNC comes at random, at the scenario's rate.
    """

    def __init__(self, scenario: Scenario, members: np.ndarray, top: Any = np.inf) -> None:
        nodes, self._regimes = [scenario.nodes[n] for n in members], len(scenario.regimes)
        self.capacity, cost = np.array([(node.capacity, node.cost) for node in nodes]).T
        self.top = np.minimum(self.capacity, top).astype(int)
        sizes = (self.top + 1) * self._regimes
        self.first = np.cumsum(sizes) - sizes
        self.block = np.repeat(np.arange(len(nodes)), sizes)
        step, self.regime = np.divmod(
            np.arange(sizes.sum()) - self.first[self.block], self._regimes
        )
        self.level = np.rint(step * (self.capacity / self.top)[self.block]).astype(int)
        self.can_send = self.level >= cost[self.block]

        tops = self.top.tolist()
        distinct, kind = alike(zip((battery_key(scenario, n) for n in members), tops, strict=True))
        entries = [_entries(scenario, members[block], tops[block]) for block in distinct]
        offsets = np.array([[1], [1], [0]])
        matrices = []
        for of_kinds in zip(*entries, strict=True):
            parts = [of_kinds[each] for each in kind]
            start = np.repeat(self.first, [part.shape[1] for part in parts])
            *cells, chances = np.hstack(parts) + offsets * start
            cell = np.array(cells, np.int32)
            matrices.append(sparse.csr_array((chances, tuple(cell)), (len(step),) * 2))
        self.spend, self.harvest, payment = matrices
        jump = sparse.kron(sparse.eye_array(len(step) // self._regimes), scenario.regime_jump)
        self.sync = (payment @ jump).tocsr()
        rate = scenario.sync.rate
        self.idle = (1 - rate) * self.harvest + rate * (self.harvest @ self.sync)

    @cached_property
    def mdp(self) -> SendingMdp:
        """Each step runs from one chance to send up to the next."""
        return SendingMdp(self.idle, self.spend @ self.idle, self.first)

    def totals(self, vector: np.ndarray, reduction: np.ufunc = np.add) -> np.ndarray:
        """Return [block, regime]: sums, or another `reduction`, over battery levels."""
        return reduction.reduceat(vector.reshape(-1, self._regimes), self.first // self._regimes)

    def by_level(self, vector: np.ndarray, levels: int, blend: bool = False) -> np.ndarray:
        """Return [block, regime, level]. Between coarse levels, take the upper or a `blend`."""
        top = self.top[:, None, None]
        place = np.minimum(np.arange(levels) * top / self.capacity[:, None, None], top)
        start = self.first[:, None, None] + np.arange(self._regimes)[:, None]
        low, high = (
            vector[start + f(place).astype(int) * self._regimes] for f in (np.floor, np.ceil)
        )
        return low + place % 1 * (high - low) if blend else high


def _entries(scenario: Scenario, number: int, top: int) -> list[np.ndarray]:
    """Return [state, next state or chance; entry] for sending, harvest and a SYNC's payment."""
    node, names = scenario.nodes[number], scenario.regimes.names
    levels = np.arange(top + 1) * node.capacity / top

    def cells(move: Move, regime: int) -> np.ndarray:
        lower, above = np.divmod(move.reached * top / node.capacity, 1)
        chances = np.stack([1 - above, above]) * move.chances
        higher, level, outcome = np.nonzero(chances > 1e-15 * move.chances)
        steps = np.stack([level, lower[level, outcome] + higher]) * len(names) + regime
        return np.vstack([steps, chances[higher, level, outcome]])

    spend, payment = sending(node, levels), paying(scenario, number, levels)
    by_regime = [
        [cells(move, regime) for move in (spend, harvesting(node, name, levels), payment)]
        for regime, name in enumerate(names)
    ]
    return [np.hstack(parts) for parts in zip(*by_regime, strict=True)]
