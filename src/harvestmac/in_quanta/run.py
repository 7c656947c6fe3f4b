"""One random history of a network in quanta, slot by slot."""

import math
from typing import NamedTuple

import numpy as np

from harvestmac.model.arrays import Batteries, batteries_by_regime
from harvestmac.model.dealt import Dealer, DealtPlan, Hand, band_at, deal_slot, take_stock
from harvestmac.model.max_age import MaxAgePlan
from harvestmac.model.paced import PacedPlan, Pacing, skipped_slots
from harvestmac.model.plan import Plan, StoredPlan, SyncState, table_at
from harvestmac.model.scenario import Scenario
from harvestmac.model.schedule import ScheduleTable
from harvestmac.radio import (
    ARRIVED,
    COLLIDED,
    DRAWS,
    HARVEST_DRAW,
    HEARING_DRAW,
    NEVER,
    PAYMENT_DRAW,
    Radios,
    Thresholds,
    band_of,
    fate,
    has_reading,
    next_turn,
    offered_value,
    radios_of,
    thresholds_of,
)
from harvestmac.results.evaluation import FIGURES, Figure
from harvestmac.support.compiled import hot_kernel, subroutine
from harvestmac.support.draws import pick, random_keys, uniform

_REWARD, _ATTEMPTS, _COLLISIONS, _BATTERY, _STARVED, _OVERFLOW = map(int, Figure)
_SYNC_DRAW, _REGIME_DRAW = range(2)
SLOT, AGE, REGIME, ENTRY, PHASE = range(5)


class AccessPoint(NamedTuple):
    chances: np.ndarray  # [phase] of a SYNC
    places: np.ndarray  # [phase] among the phases that can sync
    airtime: float
    energy: np.ndarray  # [node]
    loss: float
    regime_jump: np.ndarray  # [regime, next regime]
    keys: np.ndarray  # [kind of draw]
    age_limit: float


class Position(NamedTuple):
    """Where a history stands. All but `clock` and the senders are by node."""

    clock: np.ndarray  # slot, age, regime, entry and phase
    levels: np.ndarray
    rows: np.ndarray  # of its schedule, or the band in a paced plan
    heard: np.ndarray  # whether it heard the last SYNC
    last_sent: np.ndarray
    last_delivered: np.ndarray
    age_area: np.ndarray  # the integral of its age up to its last delivery
    senders: np.ndarray  # in this slot
    values: np.ndarray  # of their packets
    spaced_from: np.ndarray  # its last packet, or with acknowledgements its last delivery
    deliveries: np.ndarray
    overdue: np.ndarray  # the slots above the age limit, up to its last delivery


class Network:
    """The nodes, the channel and the access point, from a SYNC slot that finds `start`.

    Networks with the same `seed` and `stream` meet the same chance events, whatever the nodes do.
    """

    def __init__(self, scenario: Scenario, start: SyncState, seed: int, stream: int = 0) -> None:
        sync, count = scenario.sync, len(scenario.nodes)
        self.scenario, self.batteries = scenario, _stacked(batteries_by_regime(scenario))
        self.position = Position(
            np.array([start.phase, 0, start.regime, -1, start.phase]),
            start.batteries.copy(),
            np.zeros(count, np.int64),
            np.ones(count, np.bool_),
            np.full(count, -NEVER),
            np.full(count, start.phase),
            np.zeros(count),
            np.zeros(count, np.int64),
            np.zeros(count),
            np.full(count, -NEVER),
            np.zeros(count, np.int64),
            np.zeros(count),
        )
        keys = random_keys(DRAWS * count + 2, seed, 0, stream)
        by_node = np.hstack([part.reshape(count, -1) for part in np.split(keys[2:], [4 * count])])
        self.radios = radios_of(scenario, by_node)
        self.access_point = AccessPoint(
            sync.chances,
            np.cumsum(sync.chances > 0) - 1,
            sync.airtime,
            scenario.sync_energy,
            sync.loss,
            scenario.regime_jump,
            keys[:2],
            math.inf if scenario.age_limit is None else scenario.age_limit,
        )

    @property
    def slot(self) -> int:
        return int(self.position.clock[SLOT])

    @property
    def state(self) -> SyncState:
        """What the access point reads, when the network stands at a SYNC slot."""
        phase, regime = self.position.clock[[PHASE, REGIME]].tolist()
        return SyncState(phase, regime, self.position.levels.copy())

    @property
    def ages(self) -> np.ndarray:
        return self.slot - self.position.last_delivered

    @property
    def freshness(self) -> np.ndarray:
        """[node, 3]: the integral of its age, its deliveries, and its slots over the limit."""
        position, overdue = self.position, np.maximum(self.ages - self.access_point.age_limit, 0)
        area = position.age_area + self.ages**2.0 / 2
        return np.column_stack([area, position.deliveries, position.overdue + overdue])


def _stacked(by_regime: list[Batteries]) -> Batteries:
    """Give the harvest tables a first axis of regimes."""
    nodes, outcomes = np.max([each.amounts.shape for each in by_regime], axis=0)
    shape = (len(by_regime), nodes, outcomes)
    amounts, chances = np.zeros(shape, np.int64), np.zeros(shape)
    for regime, each in enumerate(by_regime):
        used = np.s_[regime, :, : each.amounts.shape[1]]
        amounts[used], chances[used] = each.amounts, each.chances
    return by_regime[0]._replace(amounts=amounts, chances=chances)


class Run(Network):
    """A network that follows `plan`."""

    def __init__(self, plan: Plan, start: SyncState, seed: int, stream: int = 0) -> None:
        super().__init__(plan.scenario, start, seed, stream)
        self._plan = plan
        if isinstance(plan, PacedPlan):
            self.palette = plan.pacing.chance[plan.kind_of]
            sync, each = plan.scenario.sync, np.ones_like(plan.kind_of)
            self._paces = _Paces(
                plan.pacing, start.regime * each, -NEVER * each, sync.phases[0], skipped_slots(sync)
            )
        elif isinstance(plan, DealtPlan | MaxAgePlan):
            self.palette = np.tile([0.0, 1.0], (len(plan.scenario.nodes), 1))
            self._hand = plan.new_hand() if isinstance(plan, DealtPlan) else None
        else:
            self._table = plan.table if isinstance(plan, StoredPlan) else table_at(plan, start)
            self.palette = self._table.palette
        self._thresholds = thresholds_of(plan.scenario, self.radios, self.palette)

    def advance(self, slots: int) -> np.ndarray:
        """Play `slots` slots, and return their totals by [node, Figure]."""
        plan, clock = self._plan, self.position.clock
        totals, end = np.zeros((len(self.position.levels), FIGURES)), self.slot + slots
        while self.slot < end:
            if isinstance(plan, PacedPlan):
                _play_paced(*self._parts, self._paces, self.position, end, totals)
            elif isinstance(plan, DealtPlan):
                assert self._hand is not None
                _play_dealt(*self._parts, plan.dealer, self._hand, self.position, end, totals)
            elif isinstance(plan, MaxAgePlan):
                roots = np.sqrt(self.scenario.age_weights)
                _play_max_age(*self._parts, roots, plan.crowd, self.position, end, totals)
            elif isinstance(plan, StoredPlan):
                _play(*self._parts, self._table, plan.strides, self.position, end, totals)
            else:
                if clock[ENTRY] < 0:
                    self._follow(table_at(plan, self.state))
                _play(*self._parts, self._table, _NO_STRIDES, self.position, end, totals)
        return totals

    def play_stretch(self, table: ScheduleTable) -> None:
        """From a SYNC slot, follow the one entry of `table` up to the next SYNC slot."""
        self._follow(table)
        unused = np.zeros((len(self.position.levels), FIGURES))
        _play(*self._parts, table, _NO_STRIDES, self.position, NEVER, unused)

    def _follow(self, table: ScheduleTable) -> None:
        self._table, self.position.clock[ENTRY] = table, 0
        if table.palette is not self.palette:
            self.palette = table.palette
            self._thresholds = thresholds_of(self.scenario, self.radios, self.palette)

    @property
    def _parts(self) -> tuple[Batteries, Radios, Thresholds, AccessPoint]:
        return self.batteries, self.radios, self._thresholds, self.access_point


_NO_STRIDES = np.zeros(0, np.int64)


class _Paces(NamedTuple):
    pacing: Pacing
    context: np.ndarray  # [node]: of the last schedule that it heard
    turn: np.ndarray  # [node]: its next, by the turn clock
    first_slot: int
    skipped: int


@hot_kernel
def _play(
    batteries: Batteries,
    radios: Radios,
    thresholds: Thresholds,
    point: AccessPoint,
    table: ScheduleTable,
    strides: np.ndarray,
    position: Position,
    end: int,
    totals: np.ndarray,
) -> None:
    """Play up to slot `end`, or without `strides` a SYNC slot."""
    clock = position.clock
    while clock[SLOT] < end:
        if clock[ENTRY] < 0:
            if len(strides) == 0:
                return
            clock[ENTRY] = strides[0] * point.places[clock[PHASE]] + strides[1] * clock[REGIME]
            for node in range(len(position.levels)):
                clock[ENTRY] += strides[2 + node] * position.levels[node]
        slot, entry, senders = clock[SLOT], clock[ENTRY], 0
        for node in range(len(position.levels)):
            row, value = position.rows[node], -1.0
            choice = table.choices[entry, node, row, position.levels[node]]
            in_turn = choice > 0 and (table.frame == 1 or (slot - node) % table.frame == 0)
            if in_turn and table.spacing.size:
                spacing = table.spacing[entry, node, position.levels[node]]
                in_turn = slot - position.spaced_from[node] >= spacing
            if in_turn and position.heard[node] and may_send(batteries, radios, position, node):
                value = offered_value(radios, thresholds, node, choice, slot)
            senders = live_slot(batteries, radios, position, node, value, senders, totals)
            last = row + 1 == table.lengths[entry, node]
            position.rows[node] = table.loop_from[entry, node] if last else row + 1
        end_slot(radios, point, position, senders, totals)


@hot_kernel
def _play_paced(
    batteries: Batteries,
    radios: Radios,
    thresholds: Thresholds,
    point: AccessPoint,
    rules: _Paces,
    position: Position,
    end: int,
    totals: np.ndarray,
) -> None:
    clock, pacing = position.clock, rules.pacing
    while clock[SLOT] < end:
        slot, senders, is_free = clock[SLOT], 0, clock[AGE] + 1 > point.airtime
        count = slot - rules.first_slot
        count -= rules.skipped * (count // len(point.chances) + 1)
        for node in range(len(position.levels)):
            if position.heard[node]:
                rules.context[node] = clock[REGIME]
            value = -1.0
            if is_free and rules.turn[node] < count:
                rules.turn[node] = next_turn(pacing, node, count)
            if (
                is_free
                and rules.turn[node] == count
                and may_send(batteries, radios, position, node)
            ):
                kind = pacing.kind_of[node]
                band = band_of(pacing, kind, position.levels[node], position.rows[node])
                position.rows[node], action = band, pacing.actions[kind, rules.context[node], band]
                if action > 0 and slot - position.spaced_from[node] >= pacing.spacing[kind, action]:
                    value = offered_value(radios, thresholds, node, action, slot)
            senders = live_slot(batteries, radios, position, node, value, senders, totals)
        end_slot(radios, point, position, senders, totals)


@hot_kernel
def _play_dealt(
    batteries: Batteries,
    radios: Radios,
    thresholds: Thresholds,
    point: AccessPoint,
    dealer: Dealer,
    hand: Hand,
    position: Position,
    end: int,
    totals: np.ndarray,
) -> None:
    """Each row is dealt only when its slot comes, which changes nothing in it."""
    clock, levels, rows = position.clock, position.levels, len(hand.rows)
    while clock[SLOT] < end:
        slot, row, senders = clock[SLOT], clock[AGE], 0
        for node in range(len(levels) * (row == 0)):
            take_stock(dealer, hand, node, levels[node], slot - position.last_delivered[node])
        if row < rows:
            deal_slot(dealer, hand, row, clock[PHASE], clock[REGIME])
        else:
            row = rows // 2 + (row - rows // 2) % (rows - rows // 2)
        for node in range(len(levels)):
            band, value = hand.rows[row, node], -1.0
            if (
                band > 0
                and position.heard[node]
                and band_at(levels[node], batteries.cost[node], batteries.capacity[node]) >= band
                and may_send(batteries, radios, position, node)
            ):
                value = offered_value(radios, thresholds, node, 1, slot)
            senders = live_slot(batteries, radios, position, node, value, senders, totals)
        end_slot(radios, point, position, senders, totals)


@hot_kernel
def _play_max_age(
    batteries: Batteries,
    radios: Radios,
    thresholds: Thresholds,
    point: AccessPoint,
    roots: np.ndarray,
    crowd: int,
    position: Position,
    end: int,
    totals: np.ndarray,
) -> None:
    clock, is_called = position.clock, position.rows
    while clock[SLOT] < end:
        slot, senders = clock[SLOT], 0
        for _ in range(crowd * (clock[AGE] + 1 > point.airtime)):
            oldest, most = -1, -1.0
            for node in range(len(roots)):
                age = roots[node] * (slot - position.last_delivered[node])
                if (
                    age > most
                    and not is_called[node]
                    and may_send(batteries, radios, position, node)
                ):
                    oldest, most = node, age
            if oldest < 0:
                break
            is_called[oldest] = 1
        for node in range(len(roots)):
            value = offered_value(radios, thresholds, node, 1, slot) if is_called[node] else -1.0
            is_called[node] = 0
            senders = live_slot(batteries, radios, position, node, value, senders, totals)
        end_slot(radios, point, position, senders, totals)


@subroutine
def may_send(batteries: Batteries, radios: Radios, position: Position, node: int) -> bool:
    rested = position.clock[SLOT] - position.last_sent[node] >= radios.min_interval[node]
    is_able = rested and position.levels[node] >= batteries.cost[node]
    return is_able and has_reading(radios, node, position.clock[SLOT])


@subroutine
def live_slot(
    batteries: Batteries,
    radios: Radios,
    position: Position,
    node: int,
    value: float,
    senders: int,
    totals: np.ndarray,
) -> int:
    """Send a packet of this `value`, unless it is negative, and harvest. Count the `senders`."""
    slot, level = position.clock[SLOT], position.levels[node]
    totals[node, _BATTERY] += level
    totals[node, _STARVED] += level < batteries.cost[node]
    if value >= 0:
        level -= batteries.cost[node]
        totals[node, _ATTEMPTS] += 1
        position.senders[senders], position.values[senders] = node, value
        position.last_sent[node] = slot
        if not radios.acknowledged:
            position.spaced_from[node] = slot
        senders += 1
    regime, draw = position.clock[REGIME], uniform(radios.keys[node, HARVEST_DRAW], slot)
    level += batteries.amounts[regime, node, pick(batteries.chances[regime, node], draw)]
    totals[node, _OVERFLOW] += max(level - batteries.capacity[node], 0)
    position.levels[node] = min(max(level, 0), batteries.capacity[node])
    return senders


@subroutine
def end_slot(
    radios: Radios, point: AccessPoint, position: Position, senders: int, totals: np.ndarray
) -> None:
    """Deliver the slot's packets, and move on to the next slot, which may be a SYNC slot."""
    clock, slot = position.clock, position.clock[SLOT]
    usable = min(max(clock[AGE] + 1 - point.airtime, 0.0), 1.0)
    for sender in range(senders):
        node = position.senders[sender]
        outcome = fate(radios, node, slot, senders - 1)
        totals[node, _COLLISIONS] += outcome == COLLIDED
        if outcome == ARRIVED and usable > 0:
            totals[node, _REWARD] += usable * radios.weight[node] * position.values[sender]
            gap = float(slot - position.last_delivered[node])
            position.age_area[node] += gap**2 / 2
            position.overdue[node] += max(gap - point.age_limit, 0.0)
            position.deliveries[node] += 1
            position.last_delivered[node] = position.spaced_from[node] = slot
    clock[SLOT] += 1
    clock[AGE] += 1
    clock[PHASE] = clock[PHASE] + 1 if clock[PHASE] + 1 < len(point.chances) else 0
    if uniform(point.keys[_SYNC_DRAW], clock[SLOT]) < point.chances[clock[PHASE]]:
        _begin_sync(point, radios.keys, position)


@subroutine
def _begin_sync(point: AccessPoint, keys: np.ndarray, position: Position) -> None:
    clock, slot = position.clock, position.clock[SLOT]
    for node in range(len(position.levels)):
        owed = int(point.energy[node] + uniform(keys[node, PAYMENT_DRAW], slot))
        position.levels[node] = max(position.levels[node] - owed, 0)
        position.rows[node] = 0
        position.heard[node] = uniform(keys[node, HEARING_DRAW], slot) >= point.loss
    draw = uniform(point.keys[_REGIME_DRAW], slot)
    clock[REGIME] = pick(point.regime_jump[clock[REGIME]], draw)
    clock[AGE], clock[ENTRY] = 0, -1
