"""The channel. Each other packet in a slot destroys a packet with the chance `interference`."""

import math

import numpy as np
from numpy.typing import ArrayLike


def survival(harm: ArrayLike, rivals: int) -> np.ndarray:
    """Return a packet's chance against `rivals` that each destroy it with the chance `harm`."""
    return (1 - np.asarray(harm, float)) ** rivals


def best_crowd(interference: float, nodes: int) -> int:
    """Return the least number of senders in a slot that delivers the most packets."""
    return nodes if interference * nodes <= 1 else math.ceil(1 / interference - 1 - 1e-12) or 1


def most_deliveries(interference: float, nodes: int) -> float:
    """Return the most packets that one slot can be expected to deliver."""
    crowd = best_crowd(interference, nodes)
    return crowd * float(survival(interference, crowd - 1))
