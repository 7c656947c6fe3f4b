"""The linear algebra of the centralized problem, chosen by its size and structure."""

from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from harvestmac.markov import LEAK, discounted_total

LARGEST_PHASE = 2_000  # states
_LARGEST_DENSE = 400  # states; a dense solve is then quicker than importing a sparse one


class Algebra:
    """Dense matrices for a small problem, which spares importing the sparse ones."""

    def __init__(self, states: int, by_phase: np.ndarray) -> None:
        """States are ordered by phase, and `by_phase` counts those of each."""
        self._edges = np.cumsum([0, *by_phase])
        self._cyclic = len(by_phase) > 1 and by_phase.mean() <= LARGEST_PHASE
        self.sparse: Any = None
        if states > _LARGEST_DENSE:
            import scipy.sparse

            self.sparse = scipy.sparse

    def matrix(self, columns: np.ndarray, entries: np.ndarray) -> Any:
        """Return the square matrix with ``entries[row, k]`` added at ``columns[row, k]``."""
        size, width = columns.shape
        entries = np.broadcast_to(entries, columns.shape).ravel()
        rows = np.repeat(np.arange(size), width)
        if self.sparse:
            matrix = self.sparse.csr_array((entries, (rows, columns.ravel())), (size, size))
            matrix.eliminate_zeros()
            return matrix
        return np.bincount(rows * size + columns.ravel(), entries, size * size).reshape(size, size)

    def kron(self, factors: list[Any]) -> Any:
        if self.sparse:
            return reduce(lambda left, right: self.sparse.kron(left, right, "csr"), factors)
        return reduce(np.kron, factors)

    def discounted_total(self, transition: Any, reward: np.ndarray) -> np.ndarray:
        if self.sparse and self._cyclic:
            return self._around_the_cycle((1 - LEAK) * transition, reward)
        return discounted_total(transition, reward)

    def _around_the_cycle(self, transition: Any, reward: np.ndarray) -> np.ndarray:
        """Each phase leads only to the next. So solve for the first, through one whole period.

        A general sparse solver misses this structure, and fills in.
        """
        spans = [slice(*pair) for pair in pairwise(self._edges)]
        onward = zip(spans, [*spans[1:], spans[0]], strict=True)
        steps = [(now, transition[now, following]) for now, following in onward][::-1]
        identity = np.eye(spans[0].stop)
        around, earned = identity, np.zeros(len(identity))
        for now, step in steps:
            around, earned = step @ around, reward[now] + step @ earned
        later, values = np.linalg.solve(identity - around, earned), np.empty(len(reward))
        for now, step in steps:
            values[now] = later = reward[now] + step @ later
        return values
