"""Each node's own battery as a Markov chain. Arrays are by [regime, node, level]."""

from typing import Any

import numpy as np

from harvestmac.model.arrays import batteries_by_regime
from harvestmac.model.scenario import Scenario

_DISCOUNT = 1 - 1e-9  # too slight to matter, but relative values then exist for any chain


class BatteryChains:
    """Every node's chain over (regime, level), as one block-diagonal sparse matrix."""

    def __init__(self, scenario: Scenario) -> None:
        by_regime = batteries_by_regime(scenario)
        self.shape = (len(by_regime), len(scenario.nodes), max(scenario.battery_shape))
        capacity, cost = by_regime[0].capacity[:, None], by_regime[0].cost[:, None]
        self._index = np.arange(np.prod(self.shape)).reshape(self.shape)
        level, empty = np.arange(self.shape[2]), self._index[..., :1]
        self.can_send = (level >= cost) & (level <= capacity)
        self._after_sending = self._index - cost * self.can_send

        def moved(change: np.ndarray) -> np.ndarray:
            return empty + np.clip(level + change, 0, capacity)

        outcomes = max(batteries.amounts.shape[1] for batteries in by_regime)
        amounts, chances = np.zeros((2, outcomes, *self.shape[:2], 1))
        for regime, batteries in enumerate(by_regime):
            amounts[: batteries.amounts.shape[1], regime, :, 0] = batteries.amounts.T
            chances[: batteries.amounts.shape[1], regime, :, 0] = batteries.chances.T
        harvest = self._matrix([moved(amount.astype(int)) for amount in amounts], list(chances))
        owed, part = np.divmod(scenario.sync_energy[:, None], 1)
        rate, owed = scenario.sync.rate, owed.astype(int)
        payment = self._matrix(
            [self._index, moved(-owed), moved(-owed - 1)],
            [1 - rate, rate * (1 - part), rate * part],
        )
        transition = np.array(scenario.regimes.transition)
        regimes = self._matrix(list(self._index), list(transition.T[:, :, None, None]))
        self._arrival = harvest @ payment @ regimes
        self._gain = np.zeros((self.shape[1], 1))

    def _matrix(self, targets: list[np.ndarray], chances: list[Any]) -> Any:
        from scipy.sparse import csr_array

        columns, entries = (
            np.concatenate([np.broadcast_to(part, self.shape).ravel() for part in parts])
            for parts in (targets, chances)
        )
        rows, size = np.tile(self._index.ravel(), len(targets)), self._index.size
        matrix = csr_array((entries, (rows, columns)), (size, size))
        matrix.eliminate_zeros()
        return matrix

    def packet_prices(self, values: np.ndarray) -> np.ndarray:
        """Return the value lost by sending one packet, or infinity where a node cannot."""
        keep = self._arrival @ values.ravel()
        return np.where(self.can_send, keep[self._index] - keep[self._after_sending], np.inf)

    def evaluate(self, chance: np.ndarray, reward: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the relative values of a rule, and its occupancy given the regime."""
        from scipy.sparse import eye_array
        from scipy.sparse.linalg import splu

        sending = self._matrix([self._index, self._after_sending], [1 - chance, chance])
        system = eye_array(self._index.size) - _DISCOUNT * (sending @ self._arrival)
        factors = splu(system.T.tocsc(), "MMD_AT_PLUS_A", 0.0)
        values = factors.solve((reward - self._gain).ravel(), "T").reshape(self.shape)
        self._gain = self._gain + (1 - _DISCOUNT) * values[0, :, :1]
        start = np.zeros(self.shape)
        start[0, :, 0] = 1.0
        visits = np.maximum(factors.solve(start.ravel()).reshape(self.shape), 1e-300)
        return values - values[0, :, :1], visits / visits.sum(axis=2, keepdims=True)
