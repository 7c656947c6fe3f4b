"""A bound on what any plan can do on one harvest, even if it knew all of it beforehand.

Cut the time into blocks, and give energy a price λ_k ≥ 0 in block k. A store that starts with E and
holds at most C can then spend, at those prices, no more than

    λ_0·E + Σ λ_k·harvest_k + C·Σ max(λ_{k+1} − λ_k, 0).

So the total merit is at most that sum, plus for each block the best merit less spending of a fluid
(`fluid.surplus`). Any prices give a bound, and dynamic programming finds the best on a grid.
Energies are in packets, and time is in slots.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from harvestmac.bounds.fluid import ROUNDING, price_grid, slot_ceiling, surplus
from harvestmac.bounds.upkeep import Budget, budgets_of, light_by_block
from harvestmac.model.channel import most_deliveries
from harvestmac.model.paced import members_of_kinds
from harvestmac.model.scenario import Scenario
from harvestmac.model.supply import Supply
from harvestmac.support.compiled import hot_kernel
from harvestmac.support.progress import Deadline, progress
from harvestmac.support.threads import in_threads

_PRICES = 300
_BLOCK_SECONDS = 450.0  # dawn and dusk each cost the bound about two blocks of upkeep
_BLOCKS = (2_000, 70_000)  # in a year
_SAMPLED_KINDS = 30  # of very many, by which the price of a slot is chosen
_MOST_WORK = 4e5  # blocks × kinds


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
    members, counts = members_of_kinds(scenario)
    wanted = np.clip(
        slots * scenario.physical.slot_seconds / _BLOCK_SECONDS / supply.effort, *_BLOCKS
    )
    blocks = min(int(wanted / np.ceil(wanted * len(members) / _MOST_WORK) * supply.effort), slots)
    edges = np.linspace(0, slots, max(blocks, 1) + 1).round().astype(np.int64)
    lengths, light = (
        np.diff(edges).astype(float),
        light_by_block(supply, edges * scenario.physical.slot_seconds),
    )
    budgets = [budgets_of(scenario, supply, member, edges, light, is_age) for member in members]
    ceiling = np.inf if is_age else slot_ceiling(scenario, deadline.share(0.5))

    @cache
    def prices_of(*kinds: int) -> tuple[np.ndarray, float]:
        some, many = members[list(kinds)], counts[list(kinds)]
        grid = price_grid(scenario, some, is_age, _PRICES)
        return grid, _crowded_price(scenario, some, many, is_age)

    def bound(kinds: np.ndarray, budget: Budget, slot_price: float) -> float:
        group, grid = (members[kinds], counts[kinds]), prices_of(*kinds.tolist())
        merits = _merits(scenario, group, is_age, grid, budget.packet, slot_price, ceiling)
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
    crowded = prices_of(*everyone.tolist())[1] if len(members) > 1 else 0.0

    def all_apart(slot_price: float, kinds: np.ndarray = everyone) -> float:
        """From some `kinds` alone, it is only a guess."""
        parts = sum(in_threads(lambda kind: apart(kind, slot_price), kinds))
        return parts * counts.sum() / counts[kinds].sum() + slot_price * capacity * slots

    slot_prices = sorted({0.0, crowded / 2, crowded * 0.99})
    if (stride := len(members) // _SAMPLED_KINDS) > 3:
        slot_prices = [min(slot_prices, key=lambda price: all_apart(price, everyone[::stride]))]
    for slot_price in slot_prices:
        if total == np.inf or not deadline.passed:
            total = min(total, all_apart(slot_price))
    merit = (total + ROUNDING * abs(total)) / slots
    return max(-merit, 0.0) if is_age else merit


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
    group: tuple[np.ndarray, np.ndarray],
    is_age: bool,
    usual_prices: tuple[np.ndarray, float],
    packet: float,
    slot_price: float,
    ceiling: float,
) -> Merits:
    """A packet costs `packet` of energy and `slot_price`, and more where the channel is full."""
    (members, counts), (grid, crowded) = group, usual_prices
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
            full, gap = merits.packet_price[place], merits.gap[place]
            if upkeep > 0 and merits.weight > 0 and shortest > gap:
                dearer = (shortest - gap) * (merits.weight / 2 - full / (shortest * gap))
                surplus -= min(dearer, prices[place] * upkeep)
            totals[place] = best + lengths[block] * surplus + prices[place] * budget.income[block]
    least = np.inf
    for place in range(len(prices)):
        least = min(least, totals[place] + prices[place] * budget.initial + merits.start[place])
    return least
