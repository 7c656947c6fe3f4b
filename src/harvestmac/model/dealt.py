"""Plans for the age that deal the slots out anew at each SYNC, from the batteries and the ages.

Each node's chance of every level, and its mean age at that level, are followed slot by slot. A
table of the cost to come says what a packet would gain there. A slot goes to the node that gains
most, and to more while the sum grows. A node then sends from some band of its store upwards.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from harvestmac.model.arrays import batteries_by_regime
from harvestmac.model.channel import joined, spared
from harvestmac.model.dynamics import after_harvest
from harvestmac.model.paced import PacedPlan
from harvestmac.model.plan import Plan, SyncState, sync_state
from harvestmac.model.scenario import Scenario
from harvestmac.model.schedule import Schedule, ScheduleTable
from harvestmac.support.compiled import formula, hot_kernel, subroutine
from harvestmac.support.errors import InputError

DEALT_BANDS = 4  # even ones, as a payload has them
MOST_ROWS = 20_000
_UNLIKELY = 1e-7
_LONGEST_STRETCH = 0.02  # the chance that one outlasts its rows, and goes round again
# Columns of `Hand.counts`, and of `Hand.offers`.
_LOW, _HIGH, _FREE_AT, _TURNS, _BAND = range(5)
_CHANCE, _GAIN, _COST, _ARRIVES = range(4)


class Dealer(NamedTuple):
    """A plan for compiled code. Arrays are by node, and levels count in `unit`s of quanta."""

    costs: np.ndarray  # [kind, phase, regime, level, age]
    kind_of: np.ndarray
    unit: np.ndarray
    step: np.ndarray  # of the ages in `costs`
    weight: np.ndarray
    capacity: np.ndarray  # in quanta, as is the cost
    cost: np.ndarray
    amounts: np.ndarray  # [regime, node, outcome]
    chances: np.ndarray
    kept: np.ndarray  # the share of packets that is not lost
    arrival: np.ndarray
    min_interval: np.ndarray
    interference: float
    filled: int  # slots, by the SYNC
    most_turns: int


class Hand(NamedTuple):
    """One stretch's dealing."""

    rows: np.ndarray  # [row, node]: 1 + the lowest band that sends, or 0
    masses: np.ndarray  # [node, chance or chance × age, level]
    counts: np.ndarray  # [node, column]
    offers: np.ndarray  # [node, column]
    spare: np.ndarray  # [chance or chance × age, level]


@formula
def band_at(level: int, cost: int, capacity: int) -> int:
    """Return 1 + the band of a level that can send, and otherwise 0 or less."""
    span = capacity - cost + 1
    return (level - cost) * np.minimum(span, DEALT_BANDS) // span + 1


def usual_rows(scenario: Scenario) -> int:
    sync = scenario.sync
    lasts = (sync.survival(phase, MOST_ROWS) >= _LONGEST_STRETCH for phase in sync.phases[:50])
    return max(int(each.sum()) for each in lasts)


@dataclass(frozen=True, eq=False)
class DealtPlan(Plan):
    """Without the ages, it hands out the schedules of `paced`.

    After `rows` slots, the later half of them repeats. A node gets `most_turns` of them at most.
    """

    kind: ClassVar[str] = "online"

    paced: PacedPlan = field(repr=False)
    costs: np.ndarray = field(repr=False)  # float32 [kind, phase, regime, level, age]
    units: np.ndarray = field(repr=False)  # [kind]
    steps: np.ndarray = field(repr=False)  # [kind]
    rows: int
    most_turns: int = MOST_ROWS

    @cached_property
    def dealer(self) -> Dealer:
        scenario, kind_of = self.scenario, self.paced.kind_of
        batteries, units = batteries_by_regime(scenario), self.units[kind_of]
        width = max(each.amounts.shape[1] for each in batteries)
        padded = [
            [np.pad(part, ((0, 0), (0, width - part.shape[1]))) for part in each[2:]]
            for each in batteries
        ]
        return Dealer(
            self.costs,
            kind_of,
            units,
            self.steps[kind_of],
            scenario.age_weights,
            *batteries[0][:2],
            np.array([amounts // units[:, None] for amounts, _ in padded]),
            np.array([chances for _, chances in padded]),
            np.array([1 - node.packet_loss for node in scenario.nodes]),
            np.array([node.arrival for node in scenario.nodes]),
            np.array([node.min_interval for node in scenario.nodes]),
            scenario.interference,
            int(scenario.sync.airtime),
            self.most_turns,
        )

    def new_hand(self) -> Hand:
        nodes, levels = len(self.scenario.nodes), self.costs.shape[3]
        return Hand(
            np.zeros((self.rows, nodes), np.int8),
            np.zeros((nodes, 2, levels)),
            np.zeros((nodes, _BAND + 1), np.int64),
            np.zeros((nodes, _ARRIVES + 1)),
            np.zeros((2, levels)),
        )

    def deal(self, state: SyncState, ages: Sequence[float] | np.ndarray) -> np.ndarray:
        """Return `Hand.rows`."""
        try:
            known = np.array(ages, float)
        except (TypeError, ValueError):
            known = np.zeros(0)
        if known.shape != state.batteries.shape or not np.all((known >= 0) & (known < 1e15)):
            raise InputError(
                f"the ages must be {len(state.batteries):,} numbers of slots, from 0 up. "
                "Give one for each node."
            )
        hand = self.new_hand()
        _deal_all(self.dealer, hand, state.batteries, known, state.phase, state.regime)
        return hand.rows

    def schedules(
        self,
        batteries: Sequence[int] | np.ndarray,
        *,
        phase: int | None = None,
        regime: int | str | None = None,
        slot: int | None = None,
        time: datetime | str | None = None,
        light: str | Sequence[float] | None = None,
        ages: Sequence[float] | np.ndarray | None = None,
    ) -> tuple[Schedule, ...]:
        if ages is None:
            return self.paced.schedules(batteries, phase=phase, regime=regime, slot=slot)
        rows = self.deal(sync_state(self.scenario, batteries, phase, regime, slot), ages)
        schedules = []
        for node, own in zip(self.scenario.nodes, rows.T[..., None], strict=True):
            bands = band_at(np.arange(node.capacity + 1), node.cost, node.capacity)  # type: ignore[arg-type]
            spacing = np.full(node.capacity + 1, node.min_interval)
            sends = (own > 0) & (bands >= own)
            schedules.append(Schedule(sends, self.rows // 2, spacing if spacing[0] > 1 else None))
        return tuple(schedules)

    def _table_at(self, state: SyncState) -> ScheduleTable:
        return self.paced._table_at(state)


@hot_kernel
def _deal_all(
    dealer: Dealer, hand: Hand, levels: np.ndarray, ages: np.ndarray, phase: int, regime: int
) -> None:
    for node in range(len(levels)):
        take_stock(dealer, hand, node, levels[node], ages[node])
    for row in range(len(hand.rows)):
        deal_slot(dealer, hand, row, phase + row, regime)


@subroutine
def take_stock(dealer: Dealer, hand: Hand, node: int, level: int, age: float) -> None:
    """Start a node's stretch from what the SYNC reads."""
    counts, masses, level = hand.counts[node], hand.masses[node], level // dealer.unit[node]
    for old in range(counts[_LOW], counts[_HIGH] + 1):
        masses[0, old] = masses[1, old] = 0.0
    masses[0, level], masses[1, level] = 1.0, age
    counts[_LOW], counts[_HIGH], counts[_TURNS] = level, level, 0
    counts[_FREE_AT] = max(dealer.min_interval[node] - int(age), dealer.filled)


@hot_kernel
def deal_slot(dealer: Dealer, hand: Hand, row: int, slot: int, regime: int) -> None:
    """Fill one row, and follow every node through it. `slot` gives the phase."""
    chosen, offers, harm = hand.rows[row], hand.offers, dealer.interference
    for node in range(len(chosen)):
        chosen[node], offers[node, _CHANCE] = 0, 0.0
        if row >= hand.counts[node, _FREE_AT] and hand.counts[node, _TURNS] < dealer.most_turns:
            _offer(dealer, hand, node, slot % dealer.costs.shape[1], regime)
    clear, earned = 1.0, 0.0
    while True:
        best, most = -1, 0.0
        for node in range(len(chosen)):
            if offers[node, _CHANCE] > 0 and chosen[node] == 0:
                together = joined(clear, earned, offers[node, _CHANCE], offers[node, _GAIN], harm)
                added = together[1] - earned - offers[node, _COST]
                if added > most * (1 + 1e-9):
                    best, most = node, added
        if best < 0:
            break
        chosen[best] = hand.counts[best, _BAND]
        for node in range(len(chosen)):
            if chosen[node] and node != best:
                offers[node, _ARRIVES] *= spared(offers[best, _CHANCE], harm)
        offers[best, _ARRIVES] = clear * dealer.kept[best]
        clear, earned = joined(clear, earned, offers[best, _CHANCE], offers[best, _GAIN], harm)
        hand.counts[best, _FREE_AT] = row + dealer.min_interval[best]
        hand.counts[best, _TURNS] += 1
    for node in range(len(chosen)):
        _pass_slot(dealer, hand, node, chosen[node], regime)


@subroutine
def _offer(dealer: Dealer, hand: Hand, node: int, phase: int, regime: int) -> None:
    """Find the bands in which a clean slot would gain, and their chance, gain and cost."""
    costs, masses, offer = (
        dealer.costs[dealer.kind_of[node], phase, regime],
        hand.masses[node],
        hand.offers[node],
    )
    unit, low, last = dealer.unit[node], hand.counts[node, _LOW], costs.shape[1] - 2
    packet, chance, gain, cost, most = dealer.cost[node] // unit, 0.0, 0.0, 0.0, 0.0
    for level in range(hand.counts[node, _HIGH], max(low, packet) - 1, -1):
        mass = masses[0, level]
        if mass > 0:
            place = masses[1, level] / mass / dealer.step[node]
            age, spent = min(int(place), last), costs[level - packet]
            failed = spent[age] + (place - age) * (spent[age + 1] - spent[age])
            idle = costs[level, age] + (place - age) * (costs[level, age + 1] - costs[level, age])
            mass *= dealer.arrival[node]
            chance, cost = chance + mass, cost + mass * (failed - idle)
            gain += mass * dealer.kept[node] * (failed - spent[0])
        if gain - cost > most:
            band = band_at(level * unit, dealer.cost[node], dealer.capacity[node])
            below = band_at((level - 1) * unit, dealer.cost[node], dealer.capacity[node])
            if level == low or below < band:
                most, hand.counts[node, _BAND], offer[_CHANCE] = gain - cost, band, chance
                offer[_GAIN], offer[_COST] = dealer.weight[node] * gain, dealer.weight[node] * cost


@subroutine
def _pass_slot(dealer: Dealer, hand: Hand, node: int, band: int, regime: int) -> None:
    counts, masses, spare, unit = (
        hand.counts[node],
        hand.masses[node],
        hand.spare,
        dealer.unit[node],
    )
    low, high, top = counts[_LOW], counts[_HIGH], dealer.capacity[node] // unit
    if band > 0:
        packet, missed = dealer.cost[node] // unit, 1 - hand.offers[node, _ARRIVES]
        for level in range(low, high + 1):
            if band_at(level * unit, dealer.cost[node], dealer.capacity[node]) >= band:
                for part in range(2):
                    sent = masses[part, level] * dealer.arrival[node]
                    masses[part, level] -= sent
                    masses[part, level - packet] += sent * (missed if part else 1.0)
                low = min(low, level - packet)
    for level in range(low, high + 1):
        spare[0, level], spare[1, level] = masses[0, level], masses[1, level] + masses[0, level]
        masses[0, level] = masses[1, level] = 0.0
    counts[_LOW], counts[_HIGH] = top, 0
    for outcome in range(dealer.amounts.shape[2]):
        amount, chance = (
            dealer.amounts[regime, node, outcome],
            dealer.chances[regime, node, outcome],
        )
        for level in range(low, high + 1):
            if chance * spare[0, level] > _UNLIKELY:
                reached = after_harvest(level, amount, top)
                masses[0, reached] += chance * spare[0, level]
                masses[1, reached] += chance * spare[1, level]
                counts[_LOW], counts[_HIGH] = (
                    min(counts[_LOW], reached),
                    max(counts[_HIGH], reached),
                )
