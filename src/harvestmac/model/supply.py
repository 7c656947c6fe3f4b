"""The measured power of every node over one period."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Supply:
    """In interval k, node i harvests ``steady[i] + factor[i] * readings[k, trace_of[i]]`` watts.

    Time without a reading in every trace has been cut out, so the intervals follow each other.
    `clock` keeps their true times, since the New Year before the start if the traces are `dated`.
    """

    edges: np.ndarray  # [interval + 1] seconds, from 0
    readings: np.ndarray  # [interval, trace]
    trace_of: np.ndarray  # [node]
    factor: np.ndarray  # [node]
    steady: np.ndarray  # [node]
    clock: np.ndarray  # [interval] seconds at which each begins
    dated: bool = False
    period: str = ""  # in words
    unknown_seconds: float = 0.0  # what was cut out
    drawn: bool = False  # from a model of the weather, and not measured

    @property
    def seconds(self) -> float:
        return float(self.edges[-1])

    @cached_property
    def total_factors(self) -> np.ndarray:
        """[trace]: the watts that all nodes together get from a reading of 1."""
        return np.bincount(self.trace_of, self.factor, self.readings.shape[1])

    def total_watts(self, readings: np.ndarray) -> np.ndarray:
        """Return the harvest of all nodes together, for readings of shape [..., trace]."""
        return readings @ self.total_factors + self.steady.sum()

    def mean_watts(self, until: float) -> float:
        """Return the mean harvest of all nodes together in the first `until` seconds."""
        seconds = np.diff(np.minimum(self.edges, until))
        return float(self.total_watts(seconds @ self.readings / seconds.sum()))
