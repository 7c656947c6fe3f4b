"""The ways to spread alike things over battery levels, numbered without a table of them all."""

import math
from functools import cache
from itertools import combinations

import numpy as np


def multiset_count(size: int, levels: int) -> int:
    return math.comb(size + levels - 1, levels - 1)


@cache
def rank_terms(size: int, levels: int) -> np.ndarray:
    """Return [level, things at or below it]. A multiset's number is the sum over all but the top.

    This is the combinatorial number system.
    """
    return np.array([[math.comb(n + e, e + 1) for n in range(size + 1)] for e in range(levels - 1)])


def rank(counts: np.ndarray, size: int) -> np.ndarray:
    """Return the number of each multiset in `counts` [..., level]."""
    levels = counts.shape[-1]
    below = np.cumsum(counts, axis=-1)[..., :-1]
    return rank_terms(size, levels)[np.arange(levels - 1), below].sum(axis=-1)


def multisets(size: int, levels: int) -> np.ndarray:
    """Return [number, level]: how many of `size` things are at each level."""
    bars = np.array(list(combinations(range(size + levels - 1), levels - 1)))
    counts = np.diff(bars, prepend=-1, append=size + levels - 1) - 1
    return counts[np.argsort(rank(counts, size))]
