"""Fewer actions for a paced schedule, by merging neighbouring bands.

Merged bands take the slowest action among them, so at no level does a node spend more than planned.
"""

import numpy as np

_SILENCE = 4.0  # counts as this many times slower than the slowest action of its schedule


def merge_bands(actions: np.ndarray, rates: np.ndarray, most: int) -> np.ndarray:
    """Return [schedule, band] with at most `most` changes of action, counted from silence.

    `rates` holds each action's packets per slot. The groups are those that least slow the bands
    down, by the sum of the logarithms. The lowest bands may fall silent, which takes no change.
    """
    (count, bands), rate = actions.shape, rates[actions]
    least = np.where(rate > 0, rate, rates.max()).min(axis=1, keepdims=True) / _SILENCE
    speed = np.log(np.maximum(rate, least) / least)

    kept = np.full((count, bands + 1, bands + 1), -np.inf)  # by a group's first band and its end
    for first in range(bands):
        slowest = np.minimum.accumulate(speed[:, first:], axis=1)
        kept[:, first, first + 1 :] = slowest * np.arange(1, bands - first + 1)
    kept[:, np.arange(bands + 1), np.arange(bands + 1)] = 0.0
    best, firsts = np.zeros((count, bands + 1)), []
    for _ in range(most):
        totals = best[:, :, None] + kept
        best = totals.max(axis=1)
        firsts.append(totals.argmax(axis=1))

    merged, end, rows = np.zeros_like(actions), np.full(count, bands), np.arange(count)
    for by_end in firsts[::-1]:
        start = by_end[rows, end]
        inside = (np.arange(bands) >= start[:, None]) & (np.arange(bands) < end[:, None])
        action = actions[rows, np.where(inside, rate, np.inf).argmin(axis=1)]
        merged, end = np.where(inside, action[:, None], merged), start
    return merged
