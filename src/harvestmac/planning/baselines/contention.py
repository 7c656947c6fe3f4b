"""Independent nodes in one slot."""

import numpy as np


def contention(
    attempts: np.ndarray, earnings: np.ndarray, count: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the chance that a sender is alone, and what a group's attempts cost the others.

    Arrays are by [group, regime]. Each of a group's `count` nodes sends with chance `attempts`,
    and together they would have `earnings` if there were no collisions.
    """
    silent = np.maximum(1 - attempts, 1e-13)
    logs = np.log(silent)
    alone = np.exp(count @ logs - logs)
    earned = earnings * alone
    return alone, np.maximum(count[:, None] * earned.sum(axis=0) - earned, 0.0) / silent
