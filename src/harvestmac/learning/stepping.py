"""The two simulators, stepped one slot at a time with the agents' own decisions.

A stepper keeps `seen`, one observation for each node, up to date. `OBSERVED` names its first
columns. Every node's level at the last SYNC that this node heard follows them.
"""

from typing import NamedTuple

import numpy as np

from harvestmac.in_joules import play_arrays as at
from harvestmac.in_joules.measuring import Recording
from harvestmac.in_joules.play import Play
from harvestmac.in_joules.timeline import timeline_of
from harvestmac.in_quanta import run
from harvestmac.in_quanta.run import AccessPoint, Network, Position, end_slot, live_slot, may_send
from harvestmac.in_quanta.simulator import initial_levels
from harvestmac.model.arrays import Batteries
from harvestmac.model.plan import FixedPlan, sync_state
from harvestmac.model.scenario import Scenario
from harvestmac.model.schedule import ScheduleTable
from harvestmac.model.supply import Supply
from harvestmac.radio import NEVER, VALUE_DRAW, Radios, has_reading, value_at
from harvestmac.results.evaluation import FIGURES, Figure
from harvestmac.support.compiled import inlined_kernel, subroutine
from harvestmac.support.draws import uniform

OBSERVED = (
    "level",
    "value",
    "since_packet",
    "since_sync",
    "since_heard",
    "sync_slot",
    "regime",
    "clock",
    "light",
)
LEVEL, VALUE, SINCE_PACKET, SINCE_SYNC, SINCE_HEARD, SYNC_SLOT, REGIME, CLOCK, LIGHT = range(9)
SHOWN_LEVELS = len(OBSERVED)
_REWARD = int(Figure.REWARD)


class Rules(NamedTuple):
    """What an episode adds to the network."""

    age_weights: np.ndarray  # empty for the objective "throughput"
    is_deaf: bool  # there is no SYNC
    longest: int  # that a count of slots shows


class _Now(NamedTuple):
    """What a simulator holds in one slot. Arrays are by node."""

    slot: int
    origin: int  # the slot that the nodes call 0
    since_sync: int
    regime: int
    levels: np.ndarray
    last_sent: np.ndarray  # or with acknowledgements, delivered
    heard: np.ndarray
    longest: int


def highest_entries(scenario: Scenario, slots: int, supply: Supply | None = None) -> np.ndarray:
    """Return a finite top, above 0, for each entry of any node's observation."""
    capacities = np.array(scenario.battery_shape) - 1
    highest = np.append(np.full(SHOWN_LEVELS, float(_longest(scenario, slots))), capacities)
    values = (value.threshold(2.0**-53)[0] for value in {node.value for node in scenario.nodes})
    highest[[LEVEL, VALUE]] = capacities.max(), 1.000001 * max(map(float, values)) or 1.0
    highest[[REGIME, CLOCK, LIGHT]] = max(len(scenario.regimes) - 1, 1), 1, 1
    if (physical := scenario.physical) and supply:
        brightest = supply.watts(supply.readings.max(axis=0), np.arange(len(capacities))).max()
        listed = max(max(own.harvest_watts) for own in physical.hardware)
        highest[CLOCK] = supply.clock[-1] + supply.seconds + slots * physical.slot_seconds
        highest[LIGHT] = 1.000001 * max(brightest, listed) or 1.0
    return highest


def _longest(scenario: Scenario, slots: int) -> int:
    """It is long enough for any episode from the initial charge, and cuts only a settled past."""
    spacing = max(node.min_interval for node in scenario.nodes)
    return max(slots + scenario.sync.period + spacing, 2**16)


class QuantaStepper:
    """A network in quanta. It starts in a SYNC slot: at the initial charge, or at `start`."""

    def __init__(
        self, scenario: Scenario, seed: int, episode: int, slots: int, start: Position | None = None
    ) -> None:
        first = sync_state(scenario, initial_levels(scenario), regime=0)
        self._network = network = Network(scenario, first, seed, episode)
        network.position = start or network.position
        weights = scenario.age_weights if scenario.objective == "age" else np.zeros(0)
        rules = Rules(weights, scenario.sync.is_absent, _longest(scenario, slots))
        self.parts = (network.batteries, network.radios, network.access_point, rules)
        self.totals, self.seen = np.zeros((len(scenario.nodes), FIGURES)), _unseen(scenario)
        self.ages_at_sync, self._has_ages = network.ages, len(weights) > 0
        observe_start(network.radios, rules, network.position, 0, self.seen)

    def step(self, sends: np.ndarray) -> float:
        """Play one slot, and return its reward."""
        network, seen = self._network, self.seen
        reward = step_once(*self.parts, network.position, 0, sends, self.totals, seen, seen)
        if self._has_ages and seen[0, SINCE_SYNC] == 0:
            self.ages_at_sync = network.ages
        return reward


class JouleStepper:
    """A network in joules, on `recording` from slot `first`."""

    def __init__(
        self, scenario: Scenario, recording: Recording, first: int, seed: int, episode: int
    ) -> None:
        assert scenario.physical is not None
        count, supply = len(scenario.nodes), recording.supply
        once = np.ones((1, count), np.int32)
        table = ScheduleTable(
            np.zeros((1, count, 1, 1), np.int32), once, 0 * once, np.tile([0.0, 1.0], (count, 1))
        )
        plan = FixedPlan(scenario, "agents", table)
        timeline = timeline_of(plan, *recording).excerpt(np.array([first]), recording.slots - first)
        self._play = play = Play(plan, supply, timeline, seed, episode)
        self._scenario, self._supply, self._first = scenario, supply, first
        self._slot_seconds, self._last = scenario.physical.slot_seconds, recording.slots - first
        self._hours, _, light = supply.by_hour(supply.clock[0] % 3600)
        self._light = np.nan_to_num(supply.watts(light, np.arange(count)))
        self.seen, self._total = _unseen(scenario), 0.0
        self._values = np.zeros(count)
        play.rules = play.rules._replace(
            strides=np.zeros(count + 2, np.int64),
            outlasts_sync=True,
            values=self._values,
            hazard=np.tile([0.0, np.inf], (count, 1)),
        )
        self._observe()

    def step(self, sends: np.ndarray) -> float:
        play, before = self._play, self._total
        if self._scenario.has_arrivals:
            sends = sends & (self.seen[:, VALUE] > 0)
        play.rules.table.choices[0, :, 0, 0], self._values[:] = sends, self.seen[:, VALUE]
        play.advance(play.slot + 1)
        self._total = float(play.state.joules[:, at.REWARD].sum())
        if self._scenario.objective == "age":
            self._total = -float(self._scenario.age_weights @ play.age_area)
        self._observe()
        return self._total - before

    def _observe(self) -> None:
        play, start = self._play, self._scenario.sync.phases[0]
        if play.slot < self._last:
            play.begin_slot()
        clock, counts = play.state.clock, play.state.counts
        since_sync = play.slot - int(clock[at.LAST_SYNC])
        heard = counts[:, at.VALID_UNTIL] == NEVER
        now = _Now(
            start + play.slot,
            0,
            since_sync,
            int(clock[at.REGIME]),
            play.levels,
            start + counts[:, at.SPACED_FROM],
            heard,
            NEVER,
        )
        _observe(play.radios, now, self.seen)
        if since_sync == 0:
            time = self._supply.clock_at((self._first + play.slot) * self._slot_seconds)
            hour = np.searchsorted(self._hours, time + 1e-6, "right") - 1
            self.seen[heard, CLOCK] = time
            self.seen[heard, LIGHT] = self._light[hour - 1, heard] if hour else 0.0


def _unseen(scenario: Scenario) -> np.ndarray:
    return np.zeros((len(scenario.nodes), SHOWN_LEVELS + len(scenario.nodes)))


@inlined_kernel
def step_once(
    batteries: Batteries,
    radios: Radios,
    point: AccessPoint,
    rules: Rules,
    position: Position,
    origin: int,
    sends: np.ndarray,
    totals: np.ndarray,
    before: np.ndarray,
    seen: np.ndarray,
) -> float:
    """Play one slot. `seen` holds the observations of `before`, or of the slot before that."""
    senders, clock, was_sync = 0, position.clock, before[0, SINCE_SYNC] == 0
    for node in range(len(sends)):
        totals[node, _REWARD], value = 0.0, -1.0
        if sends[node] and may_send(batteries, radios, position, node):
            value = before[node, VALUE]
        senders = live_slot(batteries, radios, position, node, value, senders, totals)
        if was_sync and before[node, SINCE_HEARD] == 0:  # the first spares a read from memory
            _copy(before[node, SYNC_SLOT:], seen[node, SYNC_SLOT:])
    end_slot(radios, point, position, senders, totals)
    reward = 0.0
    for node in range(len(sends)):
        if len(rules.age_weights):
            age = clock[run.SLOT] - position.last_delivered[node] - 0.5
            reward -= rules.age_weights[node] * age
        else:
            reward += totals[node, _REWARD]
    since_sync = clock[run.SLOT] - origin if rules.is_deaf else clock[run.AGE]
    _observe(radios, _now(rules, position, origin, since_sync), seen)
    return reward


@inlined_kernel
def observe_start(
    radios: Radios, rules: Rules, position: Position, origin: int, seen: np.ndarray
) -> None:
    for node in range(len(seen)):
        position.heard[node] = True
    _observe(radios, _now(rules, position, origin, 0), seen)


@subroutine
def _now(rules: Rules, position: Position, origin: int, since_sync: int) -> _Now:
    slot, regime, sent = position.clock[run.SLOT], position.clock[run.REGIME], position.spaced_from
    return _Now(
        slot, origin, since_sync, regime, position.levels, sent, position.heard, rules.longest
    )


@inlined_kernel
def _observe(radios: Radios, now: _Now, seen: np.ndarray) -> None:
    elapsed = now.slot - now.origin
    for node in range(len(seen)):
        own = seen[node]
        own[LEVEL], own[SINCE_SYNC] = now.levels[node], now.since_sync
        # A node that has not sent yet is as free to as one that has waited out its least spacing.
        has_sent = now.last_sent[node] > -NEVER // 2
        rested = now.slot - now.last_sent[node] if has_sent else elapsed + radios.min_interval[node]
        own[SINCE_PACKET] = min(rested, now.longest)
        if now.since_sync == 0 and now.heard[node]:
            own[SYNC_SLOT], own[REGIME] = elapsed, now.regime
            _copy(now.levels, own[SHOWN_LEVELS:])
        own[SINCE_HEARD] = elapsed - own[SYNC_SLOT]
    # Apart from these slow logarithms, the reads from memory above overlap.
    for node in range(len(seen)):
        value = value_at(radios, node, uniform(radios.keys[node, VALUE_DRAW], now.slot))
        seen[node, VALUE] = value * has_reading(radios, node, now.slot)


@subroutine
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    """A loop from 0 needs no test for negative places, and so uses vector instructions."""
    for place in range(len(source)):
        target[place] = source[place]
