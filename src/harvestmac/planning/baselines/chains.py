"""Each node's own battery as a Markov chain, from one of its chances to send up to the next.

SYNC is taken to come at random, at the scenario's rate. A battery that is too large for the work
allowed gets coarser levels.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from harvestmac.bounds.relaxation.chains import battery_chains
from harvestmac.bounds.relaxation.kinds import Kinds
from harvestmac.model.scenario import Scenario
from harvestmac.support.progress import Deadline

_MOST_WORK = 1e9  # for one battery: states × (successors of a state)²
_BATCH_ENTRIES = 3e5
_SECONDS_PER_WORK, _SECONDS_PER_ENTRY = 1.5e-9, 5e-7
_LEAK = 1e-11  # a discount too slight to matter, with which any chain has values


def battery_key(scenario: Scenario, number: int) -> Hashable:
    """Nodes with the same key have the same chain under the same rule."""
    node = scenario.nodes[number]
    harvests = tuple(node.harvest_in(regime) for regime in scenario.regimes.names)
    return node.capacity, node.cost, harvests, scenario.sync_energy[number]


def alike(keys: Iterable[Hashable]) -> tuple[np.ndarray, np.ndarray]:
    """Return the position of each distinct key's first use, and which of them each key is."""
    numbers: dict[Hashable, int] = {}
    group = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
    return np.unique(group, return_index=True)[1], group


def chain_size(
    scenario: Scenario, number: int, frame: int, most_work: float = _MOST_WORK
) -> tuple[int, int]:
    """Return the top level of a node's chain, and about how many transitions it has."""
    node, regimes = scenario.nodes[number], len(scenario.regimes)
    width = 2.0
    for regime in scenario.regimes.names:
        harvest = node.harvest_in(regime)
        amounts, mean = harvest.amounts, harvest.mean
        span = amounts[-1] - amounts[0] + 1 + scenario.sync_energy[number]
        variance = sum(
            p * (a - mean) ** 2 for a, p in zip(amounts, harvest.probabilities, strict=True)
        )
        drift = frame * abs(mean) if regimes > 1 else 0.0
        reach = min(frame * span, 10 * span + 18 * (frame * variance) ** 0.5) + drift
        width = max(width, len(amounts) if frame == 1 else reach)
    top, width = node.capacity, min(width, node.capacity + 1)
    while top > 32 and top * width**2 * regimes**3 > most_work:
        top, width = top // 2, width / 2 + 1
    return top, int((top + 1) * width * regimes**2)


def chains_in_batches(
    scenario: Scenario, members: np.ndarray, frame: int, deadline: Deadline
) -> Iterator[tuple[np.ndarray, "NodeChains"]]:
    """Yield runs of positions in `members` with their chains, which fit in little memory.

    Little time makes the chains coarser, and too little raises TimeoutError.
    """
    pace = _SECONDS_PER_WORK * frame.bit_length()
    most_work = min(_MOST_WORK, deadline.remaining / pace / 2)
    first, entries, work = 0, 0, 0.0
    for end, number in enumerate(members.tolist(), 1):
        top, size = chain_size(scenario, number, frame, most_work)
        entries, work = entries + size, work + size**2 / (top + 1) / len(scenario.regimes)
        if entries >= _BATCH_ENTRIES or end == len(members):
            deadline.require(work * pace + entries * _SECONDS_PER_ENTRY)
            yield np.arange(first, end), NodeChains(scenario, members[first:end], frame, most_work)
            first, entries, work = end, 0, 0.0


class NodeChains:
    """The chains of the nodes `members`, one *block* each. Vectors run over all their states."""

    def __init__(
        self,
        scenario: Scenario,
        members: Sequence[int] | np.ndarray,
        frame: int,
        most_work: float = _MOST_WORK,
    ) -> None:
        nodes = [scenario.nodes[number] for number in members]
        self.capacity, cost = np.array([(node.capacity, node.cost) for node in nodes]).T
        self.top = np.array([chain_size(scenario, n, frame, most_work)[0] for n in members])
        harvests = [[node.harvest_in(name) for name in scenario.regimes.names] for node in nodes]
        ones = np.ones(len(nodes))
        kinds = Kinds(
            nodes=np.array(nodes, object),
            count=ones,
            capacity=self.capacity,
            cost=cost,
            sync_energy=scenario.sync_energy[members],
            harvests=np.array(harvests, object),
            income=ones,
        )
        base = battery_chains(kinds, scenario.regime_jump, self.top)
        self.block, self.regime, self.first = base.kind, base.regime, base.first
        self.level = np.rint(base.packets * cost[self.block]).astype(int)
        self.can_send = self.level >= cost[self.block]
        self.spend = base.spend
        self.doublings = [base.idle_slot(scenario.sync.rate)]  # 1, 2, 4, ... idle slots
        while 2 ** len(self.doublings) <= frame:
            self.doublings.append(_product(self.doublings[-1], self.doublings[-1]))
        parts = [step for bit, step in enumerate(self.doublings) if frame >> bit & 1]
        self.idle = parts[0]
        for part in parts[1:]:
            self.idle = _product(self.idle, part)
        self._regimes = len(scenario.regimes)
        self._system = _System(self.idle, self.spend @ self.idle)

    def totals(self, vector: np.ndarray) -> np.ndarray:
        """Return [block, regime]: sums over battery levels."""
        return np.add.reduceat(vector.reshape(-1, self._regimes), self.first // self._regimes)

    def by_level(self, vector: np.ndarray, levels: int, blend: bool = False) -> np.ndarray:
        """Return [block, regime, level]. A level between two coarse ones takes the upper's number.

        With `blend` it takes a mix of both.
        """
        top = self.top[:, None, None]
        place = np.minimum(np.arange(levels) * top / self.capacity[:, None, None], top)
        start = self.first[:, None, None] + np.arange(self._regimes)[:, None]
        low, high = (
            vector[start + f(place).astype(int) * self._regimes] for f in (np.floor, np.ceil)
        )
        return low + place % 1 * (high - low) if blend else high

    def settle(self, chance: np.ndarray, start: np.ndarray | None = None) -> "Settled":
        """Follow a chance of sending in each state for ever, by default from empty batteries."""
        if start is None:
            start = np.zeros(len(chance))
            start[self.first] = 1.0
        return Settled(self, self._system.factors(chance, self), start)

    def packet_prices(self, values: np.ndarray) -> np.ndarray:
        """Return the value lost by sending one packet."""
        kept = self.idle @ values
        return kept - self.spend @ kept

    def aperiodic(self, chance: np.ndarray, occupancy: np.ndarray) -> np.ndarray:
        """Return by block whether it can stay where it is, which rules out a fixed rhythm."""
        staying = (1 - chance) * self.idle.diagonal() + chance * (self.spend @ self.idle).diagonal()
        return np.add.reduceat(occupancy * staying, self.first) > 1e-14


class Settled:
    """`occupancy` is the long-run distribution in each block, and exact if `converged`."""

    def __init__(self, chains: NodeChains, factors: Any, start: np.ndarray) -> None:
        self._chains, self._factors = chains, factors
        self.occupancy = start
        for _ in range(40):  # inverse iteration, which takes the discount out again
            before, visits = self.occupancy, np.abs(factors.solve(self.occupancy))
            self.occupancy = visits / self._block_sums(visits)
            self.converged = bool(np.abs(self.occupancy - before).max() < 1e-13)
            if self.converged:
                break

    def values(self, reward: np.ndarray) -> np.ndarray:
        """Return the total future reward less the gain, relative to an empty battery."""
        values = self._factors.solve(reward - self._block_sums(self.occupancy * reward), "T")
        return values - values[self._chains.first][self._chains.block]

    def _block_sums(self, vector: np.ndarray) -> np.ndarray:
        return np.add.reduceat(vector, self._chains.first)[self._chains.block]


class _System:
    """The matrix (1 + leak)·I − transition, whose pattern is the same under every rule."""

    def __init__(self, idle: Any, sending: Any) -> None:
        self._size = size = idle.shape[0]
        moves = sparse.vstack([idle, sending]).tocoo()
        leaves = moves.row % size != moves.col
        self._source, self._chances = moves.row[leaves], moves.data[leaves]
        self._rows = self._source.astype(np.int64) % size
        cells = np.append(self._rows * size + moves.col[leaves], np.arange(size) * (size + 1))
        cells, self._place = np.unique(cells, return_inverse=True)
        starts = np.searchsorted(cells, np.arange(size + 1) * size)
        pattern = (np.ones(len(cells)), (cells % size).astype(np.int32), starts.astype(np.int32))
        self._transposed = sparse.csc_array(pattern, (size, size))

    def factors(self, chance: np.ndarray, chains: NodeChains) -> Any:
        # The diagonal is the sum of the moves away, since 1 − stay would lose the rare ones.
        flows = self._chances * np.append(1 - chance, chance)[self._source]
        leaving = np.bincount(self._rows, flows, self._size)
        pace = np.maximum(np.maximum.reduceat(leaving, chains.first), 1e-100)
        diagonal = leaving + _LEAK * pace[chains.block]
        self._transposed.data = np.bincount(self._place, np.append(-flows, diagonal))
        return splu(self._transposed, "MMD_AT_PLUS_A", 0.0, relax=1, panel_size=1)


def _product(first: Any, second: Any) -> Any:
    product = first @ second
    product.data[product.data < 1e-22] = 0.0
    product.eliminate_zeros()
    return product
