"""A bound on what any plan can do on one harvest, even if it knew all of it beforehand.

Cut the time into blocks, and give energy a price λ_k ≥ 0 in block k. A store that starts with E and
holds at most C can then spend, at those prices, no more than

    λ_0·E + Σ λ_k·harvest_k + C·Σ max(λ_{k+1} − λ_k, 0).

So the total merit is at most that sum, plus for each block the best merit less spending of a fluid
(`fluid.surplus`). Any prices give a bound, and dynamic programming finds the best on a grid. A node
can dodge sleep and SYNC by running low, so those count only where docs/bounds.md shows that they
must. Energies are in packets, and time is in slots.
"""

from typing import NamedTuple

import numpy as np

from harvestmac.bounds.fluid import ROUNDING, price_grid, slot_ceiling, surplus
from harvestmac.model.channel import most_deliveries
from harvestmac.model.paced import kinds_of
from harvestmac.model.scenario import Scenario
from harvestmac.model.supply import Supply
from harvestmac.support.compiled import hot_kernel
from harvestmac.support.progress import Deadline, progress
from harvestmac.support.threads import in_threads

_PRICES = 300
_BLOCK_SECONDS = 450.0  # dawn and dusk each cost the bound about two blocks of upkeep
_BLOCKS = (2_000, 70_000)
_MOST_WORK = 4e5  # blocks × kinds


class Budget(NamedTuple):
    """One way to count a group's energy. A *starved* gap is one in which upkeep goes unpaid."""

    income: np.ndarray  # [block]: harvest, less the upkeep that is certain to be paid
    initial: float
    storage: float
    packet: float  # what a packet costs
    upkeep: np.ndarray  # [block]: more, for each slot outside starved gaps
    starved_gap: np.ndarray  # [block]: the least length of one


class Merits(NamedTuple):
    """A group's best merit per slot less its spending, by price of energy."""

    prices: np.ndarray
    surplus: np.ndarray
    start: np.ndarray  # an allowance for the first packet
    gap: np.ndarray  # that gives the surplus, for the age
    packet_price: np.ndarray  # of energy and slot, times the number of nodes
    weight: float  # of all the group's nodes in the mean age; 0 for the gain


def foresight_bound(
    scenario: Scenario, supply: Supply, slots: int, is_age: bool, deadline: Deadline
) -> float:
    """Bound the expected gain from above, or the mean age from below, over `slots` slots."""
    assert scenario.physical is not None
    progress("Bounding with foresight")
    _, members, counts = np.unique(kinds_of(scenario), return_index=True, return_counts=True)
    wanted = np.clip(slots * scenario.physical.slot_seconds / _BLOCK_SECONDS, *_BLOCKS)
    blocks = min(int(wanted / np.ceil(wanted * len(members) / _MOST_WORK)), slots)
    edges = np.linspace(0, slots, max(blocks, 1) + 1).round().astype(np.int64)
    lengths, light = (
        np.diff(edges).astype(float),
        _light(supply, edges * scenario.physical.slot_seconds),
    )
    budgets = [_budgets(scenario, supply, member, edges, light, is_age) for member in members]
    ceiling = np.inf if is_age else slot_ceiling(scenario, deadline.share(0.5))

    def bound(kinds: np.ndarray, budget: Budget, slot_price: float) -> float:
        merits = _merits(
            scenario, members[kinds], counts[kinds], is_age, budget.packet, slot_price, ceiling
        )
        return _cheapest(merits, budget, lengths, np.empty(len(merits.prices)))

    def apart(kind: int, slot_price: float) -> float:
        if len(members) > 1 and deadline.passed:
            return np.inf
        scaled = (_pooled([own], counts[[kind]]) for own in budgets[kind])
        return min(bound(np.array([kind]), own, slot_price) for own in scaled)

    # As one node, the network shares its slots at every price. Apart, each keeps its own energy.
    everyone = np.arange(len(members))
    total = (
        bound(everyone, _pooled([own[0] for own in budgets], counts), 0.0)
        if len(members) > 1
        else np.inf
    )
    capacity = most_deliveries(scenario.interference, len(scenario.nodes))
    crowded = _crowded_price(scenario, members, counts, is_age) if len(members) > 1 else 0.0
    for slot_price in {0.0, crowded / 2, crowded * 0.99}:
        if total == np.inf or not deadline.passed:
            parts = in_threads(lambda kind, price=slot_price: apart(kind, price), everyone)  # type: ignore[misc]
            total = min(total, sum(parts) + slot_price * capacity * slots)
    merit = (total + ROUNDING * abs(total)) / slots
    return max(-merit, 0.0) if is_age else merit


def _light(supply: Supply, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the lowest readings by [block, trace]."""
    last = len(supply.readings) - 1
    first = np.minimum(np.searchsorted(supply.edges, edges[:-1], "right") - 1, last)
    final = np.minimum(np.searchsorted(supply.edges, edges[1:], "left") - 1, last)
    lowest = np.minimum.reduceat(supply.readings[: final[-1] + 1], first)
    whole = first == final
    return supply.mean_readings(edges), np.where(
        whole[:, None], supply.readings[first], np.minimum(lowest, supply.readings[final])
    )


def _budgets(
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


def _pooled(budgets: list[Budget], counts: np.ndarray) -> Budget:
    """Add up the energy of `counts` nodes of each kind. Unlike kinds have no starved gaps."""
    income, initial, storage = (
        counts @ np.array(part) for part in list(zip(*budgets, strict=True))[:3]
    )
    first = budgets[0]
    upkeep = first.upkeep * counts[0] * (len(budgets) == 1)
    return first._replace(
        income=income, initial=float(initial), storage=float(storage), upkeep=upkeep
    )


def _crowded_price(
    scenario: Scenario, members: np.ndarray, counts: np.ndarray, is_age: bool
) -> float:
    """Return the price of a packet at which these nodes, with energy to spare, fill the channel."""
    capacity = most_deliveries(scenario.interference, len(scenario.nodes))
    prices = price_grid(scenario, members, is_age, 4 * _PRICES)
    total = counts @ np.array([surplus(scenario, member, is_age, prices)[0] for member in members])
    return float(prices[np.argmin(total + capacity * prices)])


def _merits(
    scenario: Scenario,
    members: np.ndarray,
    counts: np.ndarray,
    is_age: bool,
    packet: float,
    slot_price: float,
    ceiling: float,
) -> Merits:
    """A packet costs `packet` of energy and `slot_price`, and more where the channel is full."""
    grid = price_grid(scenario, members, is_age, _PRICES)
    crowded = _crowded_price(scenario, members, counts, is_age)
    prices = np.unique(np.maximum(np.append(grid, crowded) - slot_price, 0.0)) / packet
    charged = prices * packet + slot_price
    full = np.maximum(charged, crowded)
    values, rates = np.array([surplus(scenario, m, is_age, full) for m in members]).swapaxes(0, 1)
    total = counts @ values + (full - charged) * most_deliveries(
        scenario.interference, len(scenario.nodes)
    )
    floors = np.array([scenario.nodes[member].min_interval for member in members])
    weights = scenario.age_weights[members] * is_age
    if is_age:
        start = counts.sum() * full + counts @ (weights * floors**2.0) / 4
    else:
        # The true surplus is convex in the price, and nowhere above the ceiling.
        total = np.minimum(total, ceiling)
        slopes = (total[1:] - total[0]) / prices[1:]
        total[1:] = total[0] + prices[1:] * np.minimum.accumulate(slopes[::-1])[::-1]
        nodes = [scenario.nodes[member] for member in members]
        best = [
            node.weight * float(node.value.threshold(1 / node.min_interval)[0]) for node in nodes
        ]
        start = (counts * (floors > 1)) @ (np.array(best)[:, None] + full)
    gap = 1 / np.maximum(rates[0], 1e-300)
    return Merits(
        prices,
        total,
        start,
        gap,
        counts.sum() * full,
        float(counts @ weights) * (len(members) == 1),
    )


@hot_kernel
def _cheapest(merits: Merits, budget: Budget, lengths: np.ndarray, totals: np.ndarray) -> float:
    """Return the least total over all courses of the price, going back from the last block."""
    prices = merits.prices
    for place in range(len(prices)):
        totals[place] = 0.0
    for block in range(len(lengths) - 1, -1, -1):
        for place in range(len(prices) - 2, -1, -1):  # the price may rise, at a cost
            rising = budget.storage * (prices[place + 1] - prices[place])
            totals[place] = min(totals[place], totals[place + 1] + rising)
        best, upkeep, shortest = np.inf, budget.upkeep[block], budget.starved_gap[block]
        for place in range(len(prices)):
            best, surplus = min(best, totals[place]), merits.surplus[place]  # or fall for free
            if upkeep > 0 and merits.weight > 0:
                full, gap = merits.packet_price[place], merits.gap[place]
                longer = max(shortest, gap)
                dearer = merits.weight * (longer - gap) / 2 + full / longer - full / gap
                surplus -= min(dearer, prices[place] * upkeep)
            totals[place] = best + lengths[block] * surplus + prices[place] * budget.income[block]
    least = np.inf
    for place in range(len(prices)):
        least = min(least, totals[place] + prices[place] * budget.initial + merits.start[place])
    return least
