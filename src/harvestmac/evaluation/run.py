"""One random history of a network, slot by slot, with drawn packet values and thresholds."""

import math
from typing import NamedTuple

import numpy as np

from harvestmac.evaluation.results import FIGURES, Figure
from harvestmac.model.arrays import Batteries, batteries_by_regime
from harvestmac.model.plan import Plan, StoredPlan, SyncState, table_at
from harvestmac.model.scenario import Scenario
from harvestmac.model.schedule import ScheduleTable
from harvestmac.model.values import DiscreteValue, Rayleigh
from harvestmac.support.compiled import hot_kernel, inlined_kernel
from harvestmac.support.draws import pick, random_keys, uniform

_REWARD, _ATTEMPTS, _COLLISIONS, _BATTERY, _STARVED, _OVERFLOW = map(int, Figure)
_HARVEST_DRAW, _VALUE_DRAW, _TIE_DRAW, _PAYMENT_DRAW = range(4)
_SYNC_DRAW, _REGIME_DRAW = range(2)
_SLOT, _AGE, _REGIME, _ENTRY = range(4)


class Radios(NamedTuple):
    """How each node draws a packet's value and decides to send it."""

    weight: np.ndarray  # [node]
    snr: np.ndarray  # [node], 0 where values come from atoms
    atom_values: np.ndarray  # [node, atom]
    atom_chances: np.ndarray  # [node, atom]
    threshold: np.ndarray  # [node, choice]
    tie: np.ndarray  # [node, choice]
    hopeless: np.ndarray  # [node, choice]: a larger draw gives a Rayleigh value below the threshold
    keys: np.ndarray  # [node, kind of draw]


class _AccessPoint(NamedTuple):
    chances: np.ndarray  # [phase] of a SYNC
    places: np.ndarray  # [phase] among the phases that can sync
    airtime: float
    energy: np.ndarray  # [node]
    regime_jump: np.ndarray  # [regime, next regime]
    strides: np.ndarray  # of a stored plan; empty if Python must plan at each SYNC
    keys: np.ndarray  # [kind of draw]


class _Position(NamedTuple):
    clock: np.ndarray  # slot, age, regime and entry
    levels: np.ndarray  # [node]
    rows: np.ndarray  # [node]


def radios_of(scenario: Scenario, palette: np.ndarray, keys: np.ndarray) -> Radios:
    models = [node.value for node in scenario.nodes]
    atoms = {i: model.atoms() for i, model in enumerate(models) if isinstance(model, DiscreteValue)}
    table = np.zeros((2, len(models), max((len(a[0]) for a in atoms.values()), default=1)))
    for node, pair in atoms.items():
        table[:, node, : len(pair[0])] = pair
    rules = [model.threshold(row) for model, row in zip(models, palette, strict=True)]
    thresholds = np.array([threshold for threshold, _ in rules])
    snr = np.array([model.snr if isinstance(model, Rayleigh) else 0.0 for model in models])
    with np.errstate(all="ignore"):
        hopeless = np.exp(-np.expm1(thresholds) / snr[:, None]) * (1 + 1e-9)
    return Radios(
        np.array([node.weight for node in scenario.nodes]),
        snr,
        table[0],
        table[1],
        thresholds,
        np.array([tie for _, tie in rules]),
        hopeless,
        keys,
    )


class Run:
    """A network that follows `plan` from a SYNC slot that finds `start`.

    Runs with the same `seed` and `stream` meet the same chance events under any plan.
    """

    def __init__(self, plan: Plan, start: SyncState, seed: int, stream: int = 0) -> None:
        scenario, sync = plan.scenario, plan.scenario.sync
        self._plan = plan
        self._batteries = batteries_by_regime(scenario)
        self._position = _Position(
            np.array([start.phase, 0, start.regime, -1]),
            start.batteries.copy(),
            np.zeros_like(start.batteries),
        )
        self._table = plan.table if isinstance(plan, StoredPlan) else table_at(plan, start)
        keys = random_keys(4 * len(scenario.nodes) + 2, seed, 0, stream)
        self._radios = radios_of(scenario, self._table.palette, keys[2:].reshape(-1, 4))
        self._access_point = _AccessPoint(
            sync.chances,
            np.cumsum(sync.chances > 0) - 1,
            sync.airtime,
            scenario.sync_energy,
            scenario.regime_jump,
            plan.strides if isinstance(plan, StoredPlan) else np.zeros(0, np.int64),
            keys[:2],
        )

    @property
    def palette(self) -> np.ndarray:
        return self._table.palette

    @property
    def slot(self) -> int:
        return int(self._position.clock[_SLOT])

    @property
    def state(self) -> SyncState:
        """What the access point reads, when the run stands at a SYNC slot."""
        phase = self.slot % self._plan.scenario.sync.period
        return SyncState(phase, int(self._position.clock[_REGIME]), self._position.levels.copy())

    def advance(self, slots: int) -> np.ndarray:
        """Play `slots` slots, and return their totals by [node, Figure]."""
        totals, end = np.zeros((len(self._position.levels), FIGURES)), self.slot + slots
        while self.slot < end:
            if self._position.clock[_ENTRY] < 0 and not isinstance(self._plan, StoredPlan):
                self._table = table_at(self._plan, self.state)
                self._position.clock[_ENTRY] = 0
            self._play(self._table, self._access_point, end, totals)
        return totals

    def play_stretch(self, table: ScheduleTable) -> None:
        """From a SYNC slot, follow the one entry of `table` up to the next SYNC slot."""
        self._position.clock[_ENTRY] = 0
        stopping = self._access_point._replace(strides=np.zeros(0, np.int64))
        self._play(table, stopping, 2**62, np.zeros((len(self._position.levels), FIGURES)))

    def _play(self, table: ScheduleTable, point: _AccessPoint, end: int, out: np.ndarray) -> None:
        batteries = self._batteries[self._position.clock[_REGIME]]
        _play(batteries, self._radios, point, table, self._position, end, out)


@hot_kernel
def _play(
    batteries: Batteries,
    radios: Radios,
    point: _AccessPoint,
    table: ScheduleTable,
    position: _Position,
    end: int,
    totals: np.ndarray,
) -> None:
    """Play up to slot `end`, a change of regime, or a SYNC slot that no stored entry serves."""
    clock, regime = position.clock, position.clock[_REGIME]
    phase = clock[_SLOT] % len(point.chances)
    while clock[_SLOT] < end and clock[_REGIME] == regime:
        if clock[_ENTRY] < 0:
            if len(point.strides) == 0:
                return
            clock[_ENTRY] = point.strides[0] * point.places[phase] + point.strides[1] * regime
            for node in range(len(position.levels)):
                clock[_ENTRY] += point.strides[2 + node] * position.levels[node]
        usable = min(max(clock[_AGE] + 1 - point.airtime, 0.0), 1.0)
        _play_slot(batteries, radios, table, position, usable, totals)
        clock[_SLOT] += 1
        clock[_AGE] += 1
        phase = phase + 1 if phase + 1 < len(point.chances) else 0
        if uniform(point.keys[_SYNC_DRAW], clock[_SLOT]) < point.chances[phase]:
            _begin_sync(point, radios.keys, position)


@hot_kernel
def _begin_sync(point: _AccessPoint, keys: np.ndarray, position: _Position) -> None:
    clock, slot = position.clock, position.clock[_SLOT]
    for node in range(len(position.levels)):
        owed = int(point.energy[node] + uniform(keys[node, _PAYMENT_DRAW], slot))
        position.levels[node] = max(position.levels[node] - owed, 0)
        position.rows[node] = 0
    draw = uniform(point.keys[_REGIME_DRAW], slot)
    clock[_REGIME] = pick(point.regime_jump[clock[_REGIME]], draw)
    clock[_AGE], clock[_ENTRY] = 0, -1


@inlined_kernel
def _play_slot(
    batteries: Batteries,
    radios: Radios,
    table: ScheduleTable,
    position: _Position,
    usable: float,
    totals: np.ndarray,
) -> None:
    slot, entry = position.clock[_SLOT], position.clock[_ENTRY]
    senders, first_sender, first_value = 0, 0, 0.0
    for node in range(len(position.levels)):
        level, row = position.levels[node], position.rows[node]
        totals[node, _BATTERY] += level
        choice = table.choices[entry, node, row, level]
        if level < batteries.cost[node]:
            totals[node, _STARVED] += 1
        elif choice > 0 and (table.frame == 1 or (slot - node) % table.frame == 0):
            value = offered_value(radios, node, choice, slot)
            if value >= 0:
                level -= batteries.cost[node]
                totals[node, _ATTEMPTS] += 1
                senders += 1
                if senders == 1:
                    first_sender, first_value = node, value
                else:
                    totals[node, _COLLISIONS] += 1
        outcome = pick(batteries.chances[node], uniform(radios.keys[node, _HARVEST_DRAW], slot))
        level += batteries.amounts[node, outcome]
        totals[node, _OVERFLOW] += max(level - batteries.capacity[node], 0)
        position.levels[node] = min(max(level, 0), batteries.capacity[node])
        last = row + 1 == table.lengths[entry, node]
        position.rows[node] = table.loop_from[entry, node] if last else row + 1
    if senders == 1:
        totals[first_sender, _REWARD] += usable * radios.weight[first_sender] * first_value
    elif senders > 1:
        totals[first_sender, _COLLISIONS] += 1


@inlined_kernel
def offered_value(radios: Radios, node: int, choice: int, slot: int) -> float:
    """Draw the value of a node's packet, and return it if the node sends it. Otherwise -1."""
    draw = uniform(radios.keys[node, _VALUE_DRAW], slot)
    if radios.snr[node] > 0:
        if draw > radios.hopeless[node, choice]:  # spares two logarithms
            return -1.0
        value = math.log1p(-radios.snr[node] * math.log(draw))
    else:
        value = radios.atom_values[node, pick(radios.atom_chances[node], draw)]
    threshold = radios.threshold[node, choice]
    if value == threshold:
        sends = uniform(radios.keys[node, _TIE_DRAW], slot) < radios.tie[node, choice]
        return value if sends else -1.0
    return value if value > threshold else -1.0
