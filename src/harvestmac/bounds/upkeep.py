"""The upkeep that a node cannot dodge, for the bound with foresight.

A node that is off draws nothing, and one that is nearly empty misses its SYNC. So sleep and SYNC
count only where docs/paced.md shows that they must. Energies are in packets, and time is in slots.
"""

from typing import NamedTuple

import numpy as np

from harvestmac.model.scenario import Scenario
from harvestmac.model.supply import Supply


class Budget(NamedTuple):
    """One way to count a group's energy. A *starved* gap is one in which upkeep goes unpaid."""

    income: np.ndarray  # [block]: harvest, less the upkeep that is certain to be paid
    initial: float
    storage: float
    packet: float  # what a packet costs
    upkeep: np.ndarray  # [block]: more, for each slot outside starved gaps
    starved_gap: np.ndarray  # [block]: the least length of one


def light_by_block(supply: Supply, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the lowest readings by [block, trace]."""
    last = len(supply.readings) - 1
    first = np.minimum(np.searchsorted(supply.edges, edges[:-1], "right") - 1, last)
    final = np.minimum(np.searchsorted(supply.edges, edges[1:], "left") - 1, last)
    lowest = np.minimum.reduceat(supply.readings[: final[-1] + 1], first)
    whole = first == final
    return supply.mean_readings(edges), np.where(
        whole[:, None], supply.readings[first], np.minimum(lowest, supply.readings[final])
    )


def budgets_of(
    scenario: Scenario,
    supply: Supply,
    member: int,
    edges: np.ndarray,
    light: tuple[np.ndarray, np.ndarray],
    is_age: bool,
) -> list[Budget]:
    """Return the ways to count one node's energy. The first suits any group."""
    physical, node, sync = scenario.physical, scenario.nodes[member], scenario.sync
    assert physical is not None
    own, lengths = physical.hardware[member], np.diff(edges)
    per_watt, storage = (
        physical.slot_seconds / own.packet_joules,
        own.storage_joules / own.packet_joules,
    )
    mean, lowest = (
        own.charger_efficiency * per_watt * supply.watts(each, np.array([member]))[:, 0]
        for each in light
    )
    sleep = (own.sleep_watts + float(own.leak_watts(0.0))) * per_watt
    net = lowest - (own.sleep_watts + float(own.leak_watts(own.storage_joules))) * per_watt
    initial, restart = (
        node.initial_charge * storage,
        physical.restart_joules(own) / own.packet_joules,
    )

    # A store runs out only while it loses energy, and the node is on once it has gained `restart`.
    gained = np.append(
        0.0, np.cumsum(np.where(net >= 0, (net + own.sleep_watts * per_watt) * lengths, 0.0))
    )
    since = np.maximum.accumulate(np.where(np.append(False, net < 0), gained, -initial))
    is_on = (net >= 0) & ((gained - since)[:-1] >= restart)
    income, none = (mean - sleep * is_on) * lengths, np.zeros(len(lengths))
    storage += is_age or node.min_interval > 1
    budgets = [Budget(income, initial, storage, 1.0, none, none)]
    price = physical.sync_joules / own.packet_joules
    charges_sync = sync.is_periodic and 0 < price < 1
    if is_age:
        gathered = np.append(0.0, np.cumsum(mean * lengths))
        upkeep, gaps = sleep * ~is_on, _gaps_when_off(edges, gathered)
        if charges_sync:
            missing = _gaps_when_missing(edges, gathered, sync.period, 1 - price)
            counted = missing >= sync.period
            upkeep, gaps = (
                upkeep + counted * price / sync.period,
                np.where(counted, np.minimum(gaps, missing), gaps),
            )
        budgets = [Budget(income, initial, storage + price * charges_sync, 1.0, upkeep, gaps)]
    if charges_sync:
        # After a stretch that paid for it, a SYNC is missed only if a packet was sent in that.
        doubtful = np.append(0, np.cumsum(~is_on | (net * sync.period < price)))
        back = np.searchsorted(edges, edges[:-1] - sync.period, "right") - 1
        is_paid = (back >= 0) & (doubtful[1:] == doubtful[np.maximum(back, 0)])
        paid = price * is_paid * np.diff(-(-edges // sync.period))
        budgets.append(Budget(income - paid, initial, storage + price, 1 - price, none, none))
    return budgets


def _reached(edges: np.ndarray, gathered: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """Return a slot before which the harvest does not exceed each of `amounts`."""
    return edges[np.searchsorted(gathered, amounts, "right") - 1]


def _gaps_when_off(edges: np.ndarray, gathered: np.ndarray) -> np.ndarray:
    """Return the least length of a gap in which the node is off at some moment of each block.

    The gap holds a packet's harvest: half of it after that moment, or half before and some after.
    The first gap and the last need none, and reach the ends of the play.
    """
    half = 0.499
    before = np.minimum(np.searchsorted(gathered, gathered[1:] - half, "right"), len(edges) - 1)
    ahead, soonest = (
        _reached(edges, gathered, gathered[:-1] + more) - edges[1:] for more in (half, 0)
    )
    return np.maximum(
        np.minimum(ahead, np.maximum(edges[:-1] - edges[before], 0) + np.maximum(soonest, 0)), 0.0
    )


def _gaps_when_missing(
    edges: np.ndarray, gathered: np.ndarray, period: int, needed: float
) -> np.ndarray:
    """Return the least wait for `needed` of harvest, from any SYNC that governs part of a block."""
    first, last = edges[:-1] // period * period, (edges[1:] - 1) // period * period
    start = gathered[np.searchsorted(edges, first, "right") - 1]
    return _reached(edges, gathered, start + 0.999 * needed) - last
