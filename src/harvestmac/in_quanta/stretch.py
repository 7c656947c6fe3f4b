"""The exact expectation of one stretch, from a SYNC slot up to the next.

Batteries start at a known point and move independently, so their joint distribution stays the
product of one marginal for each node, its *occupancy* (section 3.6 of the paper).
The channel needs only each node's A and G.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import uintp

from harvestmac.model.arrays import Batteries, batteries_by_regime, weighted_values
from harvestmac.model.channel import rivals
from harvestmac.model.dynamics import Rule, add_harvest, overflow, send
from harvestmac.model.plan import SyncState
from harvestmac.model.scenario import Scenario
from harvestmac.model.schedule import ScheduleTable
from harvestmac.results.evaluation import FIGURES, Figure
from harvestmac.support.compiled import hot_kernel, subroutine

_EXACT = 1e-13  # the mass left unplaced; gains are promised to 1e-9
_LONGEST_CYCLE = 2**40  # no stretch gets so far, and it fits an integer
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


class _Channel(NamedTuple):
    chances: np.ndarray  # [phase] of a SYNC
    places: np.ndarray  # [phase] among the phases that can sync
    airtime: float
    interference: float
    tolerance: float


class _Rules(NamedTuple):
    choices: np.ndarray  # [node, row, level]
    lengths: np.ndarray  # [node]
    loop_from: np.ndarray  # [node]
    silence: np.ndarray  # [level]
    chance: np.ndarray  # [node, choice]
    worth: np.ndarray  # [node, choice]
    overflow: np.ndarray  # [node, level]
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
        self._channel = _Channel(
            sync.chances, places, sync.airtime, scenario.interference, tolerance
        )
        self._batteries = batteries_by_regime(scenario)
        self._overflow = [overflow(batteries) for batteries in self._batteries]
        self._silence = np.zeros(max(scenario.battery_shape), np.int32)
        self._worth = weighted_values(scenario, palette)
        self._joint, shape = joint, scenario.battery_shape
        self._shape = (len(sync.phases), math.prod(shape)) if joint else (len(shape), max(shape))

    def follow(self, table: ScheduleTable, entry: int, state: SyncState, slot: int) -> Stretch:
        """Follow one entry from `state`, in the SYNC slot with running number `slot`."""
        rules, nodes = self._rules(table, entry, state.regime), len(state.batteries)
        occupancy = np.zeros((nodes, table.choices.shape[-1]))
        occupancy[np.arange(nodes), state.batteries] = 1.0
        totals = Stretch(0.0, np.zeros((nodes, FIGURES)), np.zeros(self._shape))
        batteries = self._batteries[state.regime]
        by_level = (np.zeros((2, *occupancy.shape)), np.arange(occupancy.shape[1], dtype=np.int32))
        work = (occupancy, 0 * occupancy, np.zeros((4, nodes)), np.zeros(self._shape[1]), *by_level)
        length = _follow(batteries, rules, self._channel, slot, work, totals, self._joint)
        return totals._replace(length=length)

    def course(self, table: ScheduleTable, state: SyncState, slot: int, ages: int) -> Course:
        """Follow the first entry of `table` for `ages` slots, given that no SYNC comes."""
        nodes, levels = len(state.batteries), table.choices.shape[-1]
        occupancy = np.zeros((nodes, ages + 1, levels))
        occupancy[np.arange(nodes), 0, state.batteries] = 1.0
        course = Course(occupancy, np.zeros((nodes, ages)))
        _trace(
            self._batteries[state.regime],
            self._rules(table, 0, state.regime),
            slot,
            course,
            np.zeros(levels),
        )
        return course

    def _rules(self, table: ScheduleTable, entry: int, regime: int) -> _Rules:
        lengths, loop_from = table.lengths[entry], table.loop_from[entry]
        loops = set((lengths - loop_from).tolist())
        cycle = min(math.lcm(len(self._channel.chances), table.frame, *loops), _LONGEST_CYCLE)
        rows = (table.choices[entry], lengths, loop_from, self._silence)
        return _Rules(*rows, table.palette, self._worth, self._overflow[regime], table.frame, cycle)


@hot_kernel
def _trace(batteries: Batteries, rules: _Rules, slot: int, course: Course, row: np.ndarray) -> None:
    for node in range(len(course.attempts)):
        left = row[: batteries.capacity[node] + 1]
        for age in range(course.attempts.shape[1]):
            rule, now = _rule(rules, node, slot, age), course.occupancy[node, age]
            course.attempts[node, age] = send(now, rule, batteries.cost[node], left)[0]
            add_harvest(batteries, node, left, course.occupancy[node, age + 1])


@subroutine
def _rule(rules: _Rules, node: int, slot: int, age: int) -> Rule:
    """Return what applies, for `send`. In another node's slot of a frame that is silence."""
    first, length = rules.loop_from[node], rules.lengths[node]
    choices = rules.choices[node, age if age < length else first + (age - first) % (length - first)]
    if rules.frame > 1 and (slot + age - node) % rules.frame != 0:
        choices = rules.silence
    return choices, rules.chance[node], rules.worth[node]


@hot_kernel
def _follow(
    batteries: Batteries,
    rules: _Rules,
    channel: _Channel,
    slot: int,
    work: tuple[np.ndarray, ...],
    totals: Stretch,
    joint: bool,
) -> float:
    occupancy, earlier, sending, scratch, chosen, every_level = work
    (nodes, levels), figures = occupancy.shape, totals.figures
    checkpoint = math.ceil(channel.airtime)
    for node in range(nodes):
        checkpoint = max(checkpoint, rules.loop_from[node])
    weight, earlier_weight, length, age, last_age = 1.0, 0.0, 0.0, 0, -1
    while weight > 0 and age != last_age:
        if age == checkpoint and last_age < 0:
            moved = _replace(earlier, occupancy)
            checkpoint += rules.cycle
            ended = 1 - weight / earlier_weight if earlier_weight > 0 else 0.0
            if moved * weight < channel.tolerance * ended:
                # Each further cycle repeats this one, so their sum is a geometric series.
                weight, last_age = weight / ended, checkpoint
            earlier_weight = weight
        # In a loop of their own, many nodes' reads from memory overlap.
        for node in range(nodes):
            choices, chance, worth = _rule(rules, node, slot, age)
            for level in range(levels):
                choice = uintp(choices[level])
                chosen[0, node, level], chosen[1, node, level] = chance[choice], worth[choice]
        for node in range(nodes):
            now, left = occupancy[node], scratch[: batteries.capacity[node] + 1]
            rule, cost = (every_level, chosen[0, node], chosen[1, node]), batteries.cost[node]
            sending[0, node], sending[1, node] = send(now, rule, cost, left)
            stored = starved = lost = 0.0
            for level in range(len(left)):
                stored += level * now[level]
                starved += now[level] if level < cost else 0.0
                lost += left[level] * rules.overflow[node, level]
            figures[node, _BATTERY] += weight * stored
            figures[node, _STARVED] += weight * starved
            figures[node, _OVERFLOW] += weight * lost
            add_harvest(batteries, node, left, now)
        rivals(sending, channel.interference)
        usable = min(max(age + 1 - channel.airtime, 0.0), 1.0)
        for node in range(nodes):
            figures[node, _REWARD] += weight * usable * sending[1, node] * sending[2, node]
            figures[node, _ATTEMPTS] += weight * sending[0, node]
            figures[node, _COLLISIONS] += weight * sending[0, node] * (1 - sending[2, node])
        length += weight
        age += 1
        phase = (slot + age) % len(channel.chances)
        if channel.chances[phase] > 0:
            ending = weight if weight < channel.tolerance else weight * channel.chances[phase]
            if joint:
                arrival = totals.arrival[channel.places[phase]]
                _add_product(batteries.capacity, occupancy, ending, scratch, arrival)
            else:
                for node in range(nodes):
                    for level in range(levels):
                        totals.arrival[node, level] += ending * occupancy[node, level]
            weight -= ending
    return length


@subroutine
def _replace(old: np.ndarray, new: np.ndarray) -> float:
    """Copy `new` over `old`, and return the total of their differences."""
    moved = 0.0
    for node in range(old.shape[0]):
        for level in range(old.shape[1]):
            moved += abs(old[node, level] - new[node, level])
            old[node, level] = new[node, level]
    return moved


@subroutine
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
