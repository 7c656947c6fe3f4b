"""Finitely many actions that can imitate every action.

A slot's reward is linear in each node's point (a, g(a)), and its battery's transition is linear in
a. So a node that may choose at random among the corners of a polygon above g loses nothing.
"""

from collections.abc import Iterable

import numpy as np

from harvestmac.model.values import DiscreteValue, ValueModel

_MAX_KINKS = 12  # more would crowd out the other corners


def corner_chances(
    values: Iterable[ValueModel],
    levels: int | None,
    count: int,
    smallest: float,
    kinks: int = _MAX_KINKS,
) -> np.ndarray:
    """Return about `count` rising chances of sending, from 0 to 1, for all nodes to share.

    None lies between 0 and `smallest`, except at a kink of some g, if those are up to `kinks`.
    """
    if levels is not None and levels <= count:
        return np.linspace(0, 1, levels)
    # Even steps in the root of the fading level give a Rayleigh link's chords like errors.
    root = np.linspace(0.5, np.sqrt(0.25 - np.log(smallest)), count - 1)
    chances = np.append(np.exp(0.25 - root**2), 0.0)
    found: set[float] = set()
    for value in values:
        if isinstance(value, DiscreteValue) and len(found) <= kinks:
            found.update(value.corners(count).tolist())
    if len(found) <= kinks:
        chances = np.append(chances, list(found))
    if levels is None:
        return np.unique(chances)
    steps = chances * (levels - 1)
    return np.unique(np.append(np.round(steps), 1)) / (levels - 1)


def corner_heights(value: ValueModel, chances: np.ndarray, levels: int | None) -> np.ndarray:
    """Return heights at `chances` whose chords are at or above g at every allowed action.

    The height at 0 is slightly positive where g is curved between the first two corners.
    """
    width = np.diff(chances)
    middle = chances[:-1] + width / 2
    exact, at_middle = np.split(value.expected(np.append(chances, middle)), [len(chances)], -1)
    rise = value.threshold(middle)[0] * width / 2
    has_inner_action = width > (0 if levels is None else 1.5 / (levels - 1))
    heights = exact.copy()
    heights[..., :-1] = np.maximum(heights[..., :-1], has_inner_action * (at_middle - rise))
    heights[..., 1:] = np.maximum(heights[..., 1:], has_inner_action * (at_middle + rise))
    return heights
