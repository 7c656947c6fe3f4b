"""From joules to quanta.

Each node has its own quantum, a whole fraction of its packet's energy. So a packet's cost is exact,
storage is rounded down, and harvest is rounded at random in a way that keeps its mean.
"""

import math

import numpy as np

from harvestmac.model.harvest import Harvest
from harvestmac.model.limits import MAX_CAPACITY, MAX_HARVEST
from harvestmac.support.errors import InputError

ROUNDING = 1e-9  # in quanta: 0.3 J holds three packets of 0.1 J

_COARSE, _FINE = 12, 32  # quanta in a node's storage
_MOST_FINE_NODES = 500


def capacity_and_cost(
    storage: float, packet: float, cost: int | None = None, nodes: int = 2
) -> tuple[int, int]:
    """Return a node's storage and packet energy in quanta.

    Without `cost`, take the finest quantum that loses the least storage and keeps the model small.
    Two nodes get a table that grows with the square of the capacity. More are planned on-line, and
    need finer quanta to see that nodes under one sky can afford a packet at the same moment.
    """
    packets = storage / packet
    if packets < 1 - ROUNDING:
        raise InputError(
            f"the storage holds {packets:.3g} of a packet's energy, so the node could never send. "
            "Check the units of storage and packet_energy."
        )
    if packets >= MAX_CAPACITY + 1:
        raise InputError(
            f"the storage holds {packets:,.0f} packets, and the limit is {MAX_CAPACITY:,}. "
            "Check the units of storage and packet_energy."
        )

    def capacity(cost: int) -> int:
        return math.floor(packets * cost + ROUNDING * cost)

    if cost is None:
        most = _FINE if 2 < nodes <= _MOST_FINE_NODES else _COARSE
        costs = [c for c in range(1, most + 1) if capacity(c) <= most]
        cost = max(costs or [1], key=lambda c: (capacity(c) / c, c))
    return capacity(cost), cost


def rounded_harvest(quanta: np.ndarray, weights: np.ndarray, ceiling: int) -> Harvest:
    """Return whole quanta with the same mean as `quanta`, which occur in proportion to `weights`.

    Amounts beyond ±`ceiling` all fill or empty the battery, so each side is merged into its mean.
    """
    if np.abs(quanta).max() >= MAX_HARVEST:
        raise InputError(
            f"one slot's harvest or sleep energy is {np.abs(quanta).max():.3g} quanta, and the "
            f"limit is {MAX_HARVEST:,}. Check the units of harvest, sleep_power and packet_energy."
        )
    quanta = quanta.copy()
    for beyond in (quanta > ceiling, quanta < -ceiling):
        if beyond.any():
            quanta[beyond] = np.average(quanta[beyond], weights=weights[beyond])
    lower = np.floor(quanta)
    amounts, outcome = np.unique(np.concatenate([lower, lower + 1]), return_inverse=True)
    up = quanta - lower
    chances = np.bincount(outcome, np.concatenate([weights * (1 - up), weights * up]))
    return Harvest(amounts.astype(int).tolist(), (chances / chances.sum()).tolist())
