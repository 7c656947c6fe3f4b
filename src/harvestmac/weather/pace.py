"""Slowing a fitted chain until it varies like the measurements over the time that storage bridges.

Real weather flickers for a while and then holds for hours. A Markov chain with the same number of
changes spreads them evenly, and so promises that storage smooths more than it does.
"""

import math
from bisect import bisect_left

import numpy as np

_SLOWEST, _FASTEST = 0.02, 0.95  # a faster one is too near 1 to tell from the probes' own error
_PACES = 9_301
_FINE = 12  # halvings of a slot, in steps of which the chain stands for one in continuous time
_LAGS = (np.arange(8) + 0.5) / 8
_PROBES = 100_000


def matching_pace(
    rates: np.ndarray, levels: np.ndarray, regime: np.ndarray, slots: np.ndarray, window: float
) -> float:
    """Return the factor, at most 1, on all `rates` that gives a window's mean its true variance.

    Args:
        rates: [regime, next regime], per slot, with rows that sum to 0.
        levels: [regime], the quantity whose variance is matched.
        regime, slots: [interval], the measured regimes and how long each interval lasts.
        window: In slots.
    """
    ends = np.cumsum(slots)
    shares = np.bincount(regime, slots) / ends[-1]
    lags, weights = _LAGS * min(window, ends[-1] / 4), 1 - _LAGS
    # In step with no period, and sorted, which makes the searches faster.
    probes = np.sort(np.arange(_PROBES) * 0.6180339887498949 % 1) * ends[-1]

    def level_at(times: np.ndarray) -> np.ndarray:
        return levels[regime[np.searchsorted(ends, times % ends[-1])]]

    now = level_at(probes)
    measured = weights @ [np.mean((level_at(probes + lag) - now) ** 2) for lag in lags]
    squares = shares[:, None] * (levels - levels[:, None]) ** 2

    # SciPy's `expm` and root finders would take longer to import than the whole fit does.
    steps = 2 ** (_FINE + max(math.ceil(math.log2(lags[-1])), 0))

    def excess(pace: float) -> float:
        one_step = np.eye(len(rates)) + pace * lags[:, None, None] / steps * rates
        moves = np.linalg.matrix_power(one_step, steps)
        return float(weights @ np.sum(squares * moves, axis=(1, 2)) - measured)

    if excess(_FASTEST) <= 0:
        return 1.0
    paces = np.linspace(_SLOWEST, _FASTEST, _PACES)
    return float(paces[bisect_left(paces, 0.0, key=excess)])
