"""One history of a network on measured power, slot by slot, with energy in joules."""

from typing import NamedTuple

import numpy as np

from harvestmac.evaluation.radio import Radios, Thresholds, offered_value, radios_of, thresholds_of
from harvestmac.evaluation.results import FIGURES, Figure
from harvestmac.model.physical import Physical
from harvestmac.model.plan import Plan, StoredPlan, SyncState, sync_state, table_at
from harvestmac.model.quanta import ROUNDING
from harvestmac.model.schedule import ScheduleTable
from harvestmac.model.supply import Supply
from harvestmac.support.compiled import hot_kernel, inlined_kernel
from harvestmac.support.draws import random_keys, uniform

_REWARD, _ATTEMPTS, _COLLISIONS, _BATTERY, _STARVED, _OVERFLOW = map(int, Figure)
_SLOT, _AGE, _REGIME, _ENTRY, _INTERVAL = range(5)
_REPLAY_DRAWS = 5


class _Nodes(NamedTuple):
    """Arrays by node. Energies are in joules."""

    storage: np.ndarray
    quantum: np.ndarray
    capacity: np.ndarray
    cost: np.ndarray
    trace_of: np.ndarray
    factor: np.ndarray
    steady: np.ndarray  # of one slot: steady harvest less sleep


class _Weather(NamedTuple):
    edges: np.ndarray  # [interval + 1]
    readings: np.ndarray  # [interval, trace]
    slot_seconds: float
    total_factors: np.ndarray  # [trace]
    floors: np.ndarray  # [regime] watts from all traces, without the steady ones


class _AccessPoint(NamedTuple):
    chances: np.ndarray  # [phase] of a SYNC
    places: np.ndarray  # [phase] among the phases that can sync
    airtime: float
    joules: float
    strides: np.ndarray  # of a stored plan; empty if Python must plan at each SYNC
    key: np.uint64


class _State(NamedTuple):
    clock: np.ndarray  # slot, age, regime, entry and interval
    joules: np.ndarray  # [node]
    rows: np.ndarray  # [node]
    last_slot: np.ndarray  # [trace]: the readings' integral over the slot just played


class ReplayRun:
    """A network that follows `plan` on `supply`, from a SYNC slot with empty storage.

    At a SYNC the access point takes the regime with the highest of `floors` that the total harvest
    of the slot before has reached. Runs with one `seed` and `stream` meet the same packets.
    """

    def __init__(
        self, plan: Plan, supply: Supply, floors: np.ndarray, seed: int, stream: int
    ) -> None:
        scenario, sync = plan.scenario, plan.scenario.sync
        physical = scenario.physical
        assert physical is not None
        count, first_regime = len(scenario.nodes), int(floors.argmin())
        self._plan = plan
        self._nodes = _nodes_of(plan, physical, supply)
        self._weather = _Weather(
            supply.edges,
            supply.readings,
            physical.slot_seconds,
            supply.total_factors,
            np.where(floors == floors.min(), -np.inf, floors - supply.steady.sum()),
        )
        self._first_slot = sync.phases[0]
        self._state = _State(
            np.array([0, 0, first_regime, -1, 0]),
            np.zeros(count),
            np.zeros(count, np.int64),
            np.zeros(supply.readings.shape[1]),
        )
        self._planned = sync_state(scenario, [0] * count, regime=first_regime)
        self._table = plan.table if isinstance(plan, StoredPlan) else table_at(plan, self._planned)
        keys = random_keys(4 * count + 1, seed, _REPLAY_DRAWS, stream)
        radios = radios_of(scenario, keys[1:].reshape(-1, 4))
        self._radios = (radios, thresholds_of(scenario, radios, self._table.palette))
        self._access_point = _AccessPoint(
            sync.chances,
            np.cumsum(sync.chances > 0) - 1,
            sync.airtime,
            physical.sync_joules,
            plan.strides if isinstance(plan, StoredPlan) else np.zeros(0, np.int64),
            keys[0],
        )

    def advance(self, slots: int) -> np.ndarray:
        """Play `slots` slots, and return their totals by [node, Figure], with energy in quanta."""
        clock = self._state.clock
        totals, end = np.zeros((len(self._state.joules), FIGURES)), clock[_SLOT] + slots
        while clock[_SLOT] < end:
            if clock[_ENTRY] < 0 and not isinstance(self._plan, StoredPlan):
                self._plan_on_line()
            network = (self._nodes, self._radios, self._access_point, self._table)
            _play(*network, self._weather, self._state, self._first_slot, end, totals)
        return totals

    def _plan_on_line(self) -> None:
        clock, nodes = self._state.clock, self._nodes
        levels = (self._state.joules / nodes.quantum + ROUNDING).astype(np.int64)
        phase = int(self._first_slot + clock[_SLOT]) % self._plan.scenario.sync.period
        state = SyncState(phase, int(clock[_REGIME]), np.minimum(levels, nodes.capacity))
        # All night long, every SYNC finds the same state.
        if state[:2] != self._planned[:2] or (state.batteries != self._planned.batteries).any():
            self._planned, self._table = state, table_at(self._plan, state)
        clock[_ENTRY] = 0


def _nodes_of(plan: Plan, physical: Physical, supply: Supply) -> _Nodes:
    hardware = physical.hardware
    cost = np.array([node.cost for node in plan.scenario.nodes])
    return _Nodes(
        np.array([node.storage_joules for node in hardware]),
        np.array([node.packet_joules for node in hardware]) / cost,
        np.array([node.capacity for node in plan.scenario.nodes]),
        cost,
        supply.trace_of,
        supply.factor,
        (supply.steady - [node.sleep_watts for node in hardware]) * physical.slot_seconds,
    )


@hot_kernel
def _play(
    nodes: _Nodes,
    radios: tuple[Radios, Thresholds],
    point: _AccessPoint,
    table: ScheduleTable,
    weather: _Weather,
    state: _State,
    first_slot: int,
    end: int,
    totals: np.ndarray,
) -> None:
    """Play up to slot `end`, or a SYNC slot that no stored entry serves."""
    clock = state.clock
    phase = (first_slot + clock[_SLOT]) % len(point.chances)
    while clock[_SLOT] < end:
        if clock[_ENTRY] < 0:
            if len(point.strides) == 0:
                return
            entry = point.strides[0] * point.places[phase] + point.strides[1] * clock[_REGIME]
            for node in range(len(state.joules)):
                entry += point.strides[2 + node] * _level(nodes, state, node)
            clock[_ENTRY] = entry
        usable = min(max(clock[_AGE] + 1 - point.airtime, 0.0), 1.0)
        _integrate_slot(weather, state)
        _play_slot(nodes, radios, table, state, first_slot + clock[_SLOT], usable, totals)
        clock[_SLOT] += 1
        clock[_AGE] += 1
        phase = phase + 1 if phase + 1 < len(point.chances) else 0
        if uniform(point.key, clock[_SLOT]) < point.chances[phase]:
            _begin_sync(point, weather, state)


@inlined_kernel
def _level(nodes: _Nodes, state: _State, node: int) -> int:
    return min(int(state.joules[node] / nodes.quantum[node] + ROUNDING), nodes.capacity[node])


@inlined_kernel
def _integrate_slot(weather: _Weather, state: _State) -> None:
    now = state.clock[_SLOT] * weather.slot_seconds
    left, interval = weather.slot_seconds, state.clock[_INTERVAL]
    for trace in range(len(state.last_slot)):
        state.last_slot[trace] = 0.0
    while True:
        is_last = interval + 1 == len(weather.readings)
        seconds = left if is_last else min(left, weather.edges[interval + 1] - now)
        for trace in range(len(state.last_slot)):
            state.last_slot[trace] += max(seconds, 0.0) * weather.readings[interval, trace]
        if seconds == left:
            break
        now, left, interval = now + seconds, left - seconds, interval + 1
    state.clock[_INTERVAL] = interval


@hot_kernel
def _begin_sync(point: _AccessPoint, weather: _Weather, state: _State) -> None:
    for node in range(len(state.joules)):
        state.joules[node] = max(state.joules[node] - point.joules, 0.0)
        state.rows[node] = 0
    watts, regime = 0.0, int(weather.floors.argmin())
    for trace in range(len(state.last_slot)):
        watts += weather.total_factors[trace] * state.last_slot[trace] / weather.slot_seconds
    for other in range(len(weather.floors)):
        if weather.floors[regime] < weather.floors[other] <= watts:
            regime = other
    state.clock[_REGIME], state.clock[_AGE], state.clock[_ENTRY] = regime, 0, -1


@inlined_kernel
def _play_slot(
    nodes: _Nodes,
    radios: tuple[Radios, Thresholds],
    table: ScheduleTable,
    state: _State,
    slot: int,
    usable: float,
    totals: np.ndarray,
) -> None:
    entry = state.clock[_ENTRY]
    senders, first_sender, first_value = 0, 0, 0.0
    for node in range(len(state.joules)):
        level, row, joules = _level(nodes, state, node), state.rows[node], state.joules[node]
        totals[node, _BATTERY] += joules / nodes.quantum[node]
        choice = table.choices[entry, node, row, level]
        if level < nodes.cost[node]:
            totals[node, _STARVED] += 1
        elif choice > 0 and (table.frame == 1 or (slot - node) % table.frame == 0):
            value = offered_value(radios[0], radios[1], node, choice, slot)
            if value >= 0:
                joules -= nodes.cost[node] * nodes.quantum[node]
                totals[node, _ATTEMPTS] += 1
                senders += 1
                if senders == 1:
                    first_sender, first_value = node, value
                else:
                    totals[node, _COLLISIONS] += 1
        joules += nodes.steady[node] + nodes.factor[node] * state.last_slot[nodes.trace_of[node]]
        totals[node, _OVERFLOW] += max(joules - nodes.storage[node], 0.0) / nodes.quantum[node]
        state.joules[node] = min(max(joules, 0.0), nodes.storage[node])
        last = row + 1 == table.lengths[entry, node]
        state.rows[node] = table.loop_from[entry, node] if last else row + 1
    if senders == 1:
        totals[first_sender, _REWARD] += usable * radios[0].weight[first_sender] * first_value
    elif senders > 1:
        totals[first_sender, _COLLISIONS] += 1
