"""The exact expectation of one stretch, from a SYNC slot up to the next.

Batteries start at a known point and move independently, so their joint distribution stays the
product of one marginal for each node, its *occupancy*. With A and G a node's expected chance of
sending and weighted value sent, it earns G × Π(1 − A) over the other nodes.
"""

import math
from typing import NamedTuple

import numpy as np

from harvestmac.evaluation.results import FIGURES, Figure
from harvestmac.model.arrays import Batteries, batteries_by_regime, weighted_values
from harvestmac.model.plan import SyncState
from harvestmac.model.scenario import Scenario
from harvestmac.model.schedule import ScheduleTable
from harvestmac.support.compiled import hot_kernel, kernel

_EXACT = 1e-13
_LONGEST_CYCLE = 2**40
_REWARD, _ATTEMPTS, _COLLISIONS, _BATTERY, _STARVED, _OVERFLOW = map(int, Figure)


class Stretch(NamedTuple):
    """Expected totals over a stretch, and where it ends, before the next SYNC is paid for."""

    length: float
    figures: np.ndarray  # [node, Figure]
    arrival: np.ndarray  # joint: [place of the next phase, joint level]; else [node, level]


class Course(NamedTuple):
    """A stretch slot by slot."""

    occupancy: np.ndarray  # [node, age + 1, level]
    attempts: np.ndarray  # [node, age]: the chance of sending


class _Timing(NamedTuple):
    chances: np.ndarray  # [phase] of a SYNC
    places: np.ndarray  # [phase] among the phases that can sync
    airtime: float
    tolerance: float


class _Rules(NamedTuple):
    choices: np.ndarray  # [node, row, level]
    lengths: np.ndarray  # [node]
    loop_from: np.ndarray  # [node]
    chance: np.ndarray  # [node, choice]
    worth: np.ndarray  # [node, choice]
    frame: int
    cycle: int  # slots after which the rules and the SYNC chances all repeat


def stretch_seconds(scenario: Scenario, tolerance: float = _EXACT, joint: bool = False) -> float:
    """Return a rough cost of following one stretch. It is no measurement, so it never varies."""
    sync, shape = scenario.sync, scenario.battery_shape
    outcomes = max(
        len(node.harvest_in(regime).amounts)
        for node in scenario.nodes
        for regime in scenario.regimes.names
    )
    slots = (1 if max(sync.probability) == 1 else -math.log(tolerance)) / sync.rate
    arrivals = len(sync.phases) / sync.period * math.prod(shape) if joint else 0.0
    return 5e-5 + slots * (1e-9 * sum(shape) * (outcomes + 6) + 5e-10 * arrivals)


class StretchEvaluator:
    """Follows schedules that use `palette`, until all but `tolerance` of the mass is placed."""

    def __init__(
        self, scenario: Scenario, palette: np.ndarray, *, joint: bool, tolerance: float = _EXACT
    ) -> None:
        sync = scenario.sync
        places = np.cumsum(sync.chances > 0) - 1
        self._timing = _Timing(sync.chances, places, sync.airtime, tolerance)
        self._batteries = batteries_by_regime(scenario)
        self._worth = weighted_values(scenario, palette)
        self._joint = joint
        shape = scenario.battery_shape
        self._shape = (len(sync.phases), math.prod(shape)) if joint else (len(shape), max(shape))

    def follow(self, table: ScheduleTable, entry: int, state: SyncState, slot: int) -> Stretch:
        """Follow one entry from `state`, in the SYNC slot with running number `slot`."""
        rules, nodes = self._rules(table, entry), len(state.batteries)
        occupancy = np.zeros((nodes, table.choices.shape[-1]))
        occupancy[np.arange(nodes), state.batteries] = 1.0
        totals = Stretch(0.0, np.zeros((nodes, FIGURES)), np.zeros(self._shape))
        batteries = self._batteries[state.regime]
        length = _follow(batteries, rules, self._timing, slot, occupancy, totals, self._joint)
        return totals._replace(length=length)

    def course(self, table: ScheduleTable, state: SyncState, slot: int, ages: int) -> Course:
        """Follow the first entry of `table` for `ages` slots, given that no SYNC comes."""
        nodes = len(state.batteries)
        occupancy = np.zeros((nodes, ages + 1, table.choices.shape[-1]))
        occupancy[np.arange(nodes), 0, state.batteries] = 1.0
        course = Course(occupancy, np.zeros((nodes, ages)))
        _trace(self._batteries[state.regime], self._rules(table, 0), slot, course)
        return course

    def _rules(self, table: ScheduleTable, entry: int) -> _Rules:
        lengths, loop_from = table.lengths[entry], table.loop_from[entry]
        loops = set((lengths - loop_from).tolist())
        cycle = min(math.lcm(len(self._timing.chances), table.frame, *loops), _LONGEST_CYCLE)
        return _Rules(
            table.choices[entry], lengths, loop_from, table.palette, self._worth, table.frame, cycle
        )


@kernel
def _trace(batteries: Batteries, rules: _Rules, slot: int, course: Course) -> None:
    after, unused = np.zeros(course.occupancy.shape[2]), np.zeros(FIGURES)
    for node in range(len(course.attempts)):
        for age in range(course.attempts.shape[1]):
            row, now = _row(rules, node, slot, age), course.occupancy[node, age]
            course.attempts[node, age] = _send(batteries, rules, node, row, now, after)[0]
            _harvest(batteries, node, after, course.occupancy[node, age + 1], 0.0, unused)


@hot_kernel
def _row(rules: _Rules, node: int, slot: int, age: int) -> int:
    """Return the row that applies, or -1 in another node's slot of a frame."""
    if rules.frame > 1 and (slot + age - node) % rules.frame != 0:
        return -1
    first = rules.loop_from[node]
    if age < rules.lengths[node]:
        return age
    return first + (age - first) % (rules.lengths[node] - first)


@kernel
def _follow(
    batteries: Batteries,
    rules: _Rules,
    timing: _Timing,
    slot: int,
    occupancy: np.ndarray,
    totals: Stretch,
    joint: bool,
) -> float:
    nodes, levels = occupancy.shape
    sending, earlier = np.zeros((3, nodes)), np.zeros((nodes, levels))
    scratch = np.zeros(max(levels, totals.arrival.shape[1]))
    checkpoint = math.ceil(timing.airtime)
    for node in range(nodes):
        checkpoint = max(checkpoint, rules.loop_from[node])
    weight, earlier_weight, length, age, last_age = 1.0, 0.0, 0.0, 0, -1
    while weight > 0 and age != last_age:
        if age == checkpoint and last_age < 0:
            moved = _replace(earlier, occupancy)
            checkpoint += rules.cycle
            ended = 1 - weight / earlier_weight if earlier_weight > 0 else 0.0
            if moved * weight < timing.tolerance * ended:
                # Each further cycle repeats this one, so their sum is a geometric series.
                weight, last_age = weight / ended, checkpoint
            earlier_weight = weight
        for node in range(nodes):
            row = _row(rules, node, slot, age)
            sending[0, node], sending[1, node] = _send(
                batteries, rules, node, row, occupancy[node], scratch
            )
            _harvest(batteries, node, scratch, occupancy[node], weight, totals.figures[node])
        _share_channel(
            sending, weight, min(max(age + 1 - timing.airtime, 0.0), 1.0), totals.figures
        )
        length += weight
        age += 1
        phase = (slot + age) % len(timing.chances)
        if timing.chances[phase] > 0:
            ending = weight if weight < timing.tolerance else weight * timing.chances[phase]
            if joint:
                arrival = totals.arrival[timing.places[phase]]
                _add_product(batteries.capacity, occupancy, ending, scratch, arrival)
            else:
                for node in range(nodes):
                    for level in range(levels):
                        totals.arrival[node, level] += ending * occupancy[node, level]
            weight -= ending
    return length


@hot_kernel
def _replace(old: np.ndarray, new: np.ndarray) -> float:
    """Copy `new` over `old`, and return the total of their differences."""
    moved = 0.0
    for node in range(old.shape[0]):
        for level in range(old.shape[1]):
            moved += abs(old[node, level] - new[node, level])
            old[node, level] = new[node, level]
    return moved


@hot_kernel
def _send(
    batteries: Batteries, rules: _Rules, node: int, row: int, now: np.ndarray, after: np.ndarray
) -> tuple[float, float]:
    """Fill `after` with the occupancy once `row` is applied, or none at -1. Return A and G."""
    cost, attempts, earnings = batteries.cost[node], 0.0, 0.0
    for level in range(batteries.capacity[node] + 1):
        after[level] = now[level]
        if level >= cost and row >= 0:
            choice = rules.choices[node, row, level]
            sent = now[level] * rules.chance[node, choice]
            after[level] -= sent
            after[level - cost] += sent
            attempts += sent
            earnings += now[level] * rules.worth[node, choice]
    return attempts, earnings


@hot_kernel
def _harvest(
    batteries: Batteries,
    node: int,
    after: np.ndarray,
    now: np.ndarray,
    weight: float,
    figures: np.ndarray,
) -> None:
    """Count this slot's battery figures, and move `now` on to the next slot."""
    capacity, stored, starved, lost = batteries.capacity[node], 0.0, 0.0, 0.0
    for level in range(capacity + 1):
        stored += level * now[level]
        starved += now[level] if level < batteries.cost[node] else 0.0
        now[level] = 0.0
    for outcome in range(batteries.amounts.shape[1]):
        amount, chance = batteries.amounts[node, outcome], batteries.chances[node, outcome]
        for level in range(capacity + 1):
            mass = chance * after[level]
            if mass > 1e-200:  # subnormal numbers are a hundred times slower
                now[min(max(level + amount, 0), capacity)] += mass
                lost += max(level + amount - capacity, 0) * mass
    figures[_BATTERY] += weight * stored
    figures[_STARVED] += weight * starved
    figures[_OVERFLOW] += weight * lost


@hot_kernel
def _share_channel(sending: np.ndarray, weight: float, usable: float, figures: np.ndarray) -> None:
    """Count who gets through. `sending` holds A, G and a spare row, by node."""
    silent = 1.0
    for node in range(len(figures)):
        sending[2, node] = silent
        silent *= 1 - sending[0, node]
    silent = 1.0
    for node in range(len(figures) - 1, -1, -1):
        alone = silent * sending[2, node]
        figures[node, _REWARD] += weight * usable * sending[1, node] * alone
        figures[node, _ATTEMPTS] += weight * sending[0, node]
        figures[node, _COLLISIONS] += weight * sending[0, node] * (1 - alone)
        silent *= 1 - sending[0, node]


@hot_kernel
def _add_product(
    capacity: np.ndarray, occupancy: np.ndarray, weight: float, part: np.ndarray, total: np.ndarray
) -> None:
    """Add `weight` times the joint distribution to `total`, using `part` as scratch."""
    part[0], size = weight, 1
    for node in range(len(capacity) - 1, 0, -1):
        for level in range(capacity[node], -1, -1):
            for rest in range(size):
                part[level * size + rest] = occupancy[node, level] * part[rest]
        size *= capacity[node] + 1
    for level in range(capacity[0] + 1):
        mass, block = occupancy[0, level], total[level * size :]
        for rest in range(size):
            block[rest] += mass * part[rest]
