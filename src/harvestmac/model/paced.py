"""Paced plans: a node's rate of sending follows its stored energy, in slots that are its own.

Nodes that are alike are one *kind*, and share their rules. A store's levels fall into `BANDS`
bands. For each context and band the plan holds one *action*, a byte, of which 0 is silence. The
others stand for a spacing or for a chance of sending, as the plan's `control` says.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from itertools import combinations
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np

from harvestmac.model.calendar import LIGHTS, Calendar
from harvestmac.model.derived import alike, per_scenario
from harvestmac.model.limits import MAX_SPACING
from harvestmac.model.plan import Plan, SyncState, sync_state
from harvestmac.model.quantizer import quantizer_for
from harvestmac.model.scenario import Node, Scenario
from harvestmac.model.schedule import MAX_WRITTEN_OUT, Schedule, ScheduleTable
from harvestmac.model.sync import Sync
from harvestmac.support.errors import InputError, suggestion

BANDS = 32
MAX_TURNS = 3
CONTROLS = ("spacing", "chance")
_ALL = slice(None)

# An action is a small floating-point number of slots: exact up to 16, then in steps of 6 to 12%.
_CODES = np.arange(232)
SPACINGS = np.where(_CODES < 8, _CODES, (8 + _CODES % 8) << np.maximum(_CODES // 8 - 1, 0))
assert SPACINGS[-1] <= MAX_SPACING


class Pacing(NamedTuple):
    """A paced plan for compiled code. Turns count `turn_clock`, and a period of 0 is no turn."""

    kind_of: np.ndarray  # [node]
    floors: np.ndarray  # [kind, band]: the lowest level of each band, never falling
    actions: np.ndarray  # uint8 [kind, context, band]
    chance: np.ndarray  # [kind, action]
    spacing: np.ndarray  # [kind, action]
    periods: np.ndarray  # [node, turn]
    offsets: np.ndarray  # [node, turn]


def action_tables(node: Node, levels: int | None, control: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the chance of sending and the spacing that each action stands for."""
    if control == "spacing":
        return np.minimum(_CODES, 1.0), np.maximum(SPACINGS, node.min_interval)
    chances = quantizer_for(node.value, levels).chances
    return chances, np.full(len(chances), node.min_interval)


@per_scenario
def tables_of(
    scenario: Scenario, members: tuple[int, ...], control: str
) -> tuple[np.ndarray, np.ndarray]:
    """Return both `action_tables` as [kind, action]."""
    chance, spacing = np.zeros((2, len(members), len(SPACINGS)))
    for kind, member in enumerate(members):
        tables = action_tables(scenario.nodes[member], scenario.levels, control)
        chance[kind, : len(tables[0])], spacing[kind, : len(tables[0])] = tables
    return chance, spacing.astype(np.int64)


def packet_rates(chance: np.ndarray, spacing: np.ndarray, share: float) -> np.ndarray:
    """Return the packets per slot of a node that never lacks energy."""
    with np.errstate(divide="ignore"):
        return share / (np.ceil(spacing * share - 1e-9) - 1 + 1 / chance)


def skipped_slots(sync: Sync) -> int:
    """Return the slots of each period that turns do not count, since a periodic SYNC fills them.

    Otherwise the same node would lose its turn at every SYNC.
    """
    return int(sync.airtime) if sync.is_periodic and sync.airtime < sync.period else 0


def turn_clock(sync: Sync, slot: int) -> int:
    """Return the count that turns go by, in a slot numbered from the first SYNC."""
    return slot - skipped_slots(sync) * (slot // sync.period + 1)


class RatePlan(Plan):
    """Each kind of node has an action for each context and band of its store."""

    by_kind: ClassVar[tuple[str, ...]] = ("floors", "actions")
    by_node: ClassVar[tuple[str, ...]] = ()

    kind_of: np.ndarray
    floors: np.ndarray
    actions: np.ndarray

    @cached_property
    def members(self) -> np.ndarray:
        """The first node of each kind."""
        return np.unique(self.kind_of, return_index=True)[1]

    @property
    @abstractmethod
    def fingerprint(self) -> int:
        """Tells apart the plans that are sought for one scenario."""


Rated = TypeVar("Rated", bound=RatePlan)


@dataclass(frozen=True, eq=False)
class PacedPlan(RatePlan):
    """Its contexts are those of `calendar`, or without one the scenario's regimes.

    No schedule depends on the batteries that a SYNC reads.
    """

    kind: ClassVar[str] = "paced"
    by_node = ("periods", "offsets")

    control: str
    kind_of: np.ndarray = field(repr=False)
    floors: np.ndarray = field(repr=False)
    actions: np.ndarray = field(repr=False)
    periods: np.ndarray = field(repr=False)
    offsets: np.ndarray = field(repr=False)
    calendar: Calendar | None = field(default=None, repr=False)

    @property
    def fingerprint(self) -> int:
        arrays = (self.actions, self.floors, self.periods, self.offsets)
        return hash((self.control, *(array.tobytes() for array in arrays)))

    @cached_property
    def pacing(self) -> Pacing:
        tables = tables_of(self.scenario, tuple(self.members.tolist()), self.control)
        return Pacing(self.kind_of, self.floors, self.actions, *tables, self.periods, self.offsets)

    @cached_property
    def owns_slots(self) -> bool:
        """Whether no packet can meet another, so that each node can be played alone."""
        used = self.periods > 0
        return self.scenario.interference == 0 or _never_meet(
            self.periods[used], self.offsets[used]
        )

    @cached_property
    def stays_brief(self) -> bool:
        """Whether its schedules are too large to be written out."""
        rows = self.periods.max(axis=1) + self.scenario.sync.airtime
        return bool(rows @ self.scenario.battery_shape > MAX_WRITTEN_OUT)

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
        contexts, elapsed = self.situation(batteries, phase, regime, slot, time, light)
        brief = list(self.brief_schedules(contexts, elapsed))
        shape = self.scenario.battery_shape
        if self.stays_brief:
            return tuple(brief)
        return tuple(each.written_out(levels) for each, levels in zip(brief, shape, strict=True))

    def situation(
        self,
        batteries: Sequence[int] | np.ndarray,
        phase: int | None,
        regime: int | str | None,
        slot: int | None,
        time: datetime | str | None,
        light: str | Sequence[float] | None,
    ) -> tuple[np.ndarray, int]:
        """Check a user's SYNC. Return each kind's context, and the slots since the first SYNC."""
        scenario, calendar = self.scenario, self.calendar
        is_blind = calendar is not None or scenario.sync.is_absent
        known = 0 if regime is None and is_blind else regime
        state = sync_state(scenario, batteries, phase, known, slot)
        elapsed = (state.phase if slot is None else slot) - scenario.sync.phases[0]
        if calendar is None:
            return np.full(len(self.members), state.regime), elapsed
        assert scenario.physical is not None
        clock = calendar.start + elapsed * scenario.physical.slot_seconds
        if time is not None:
            clock = calendar.clock_at(time, scenario.physical.utc_offset)
        hour = calendar.hour_number(np.array([clock]))
        if light is None and regime is not None:
            light = [node.harvest_watts[state.regime] for node in scenario.physical.hardware]
        if light is None or isinstance(light, str):
            name = (light or "usual").strip().lower()
            if name not in LIGHTS:
                raise InputError(f"there is no light '{light}'. {suggestion(name, LIGHTS)}")
            classes = np.full((1, len(self.members)), LIGHTS.index(name))
        elif np.size(light) in (1, len(scenario.nodes)):
            watts = np.broadcast_to(np.array(light, float), len(scenario.nodes))
            classes = calendar.light_of(hour, watts[None, self.members])
        else:
            raise InputError(f"light has {len(light)} powers. Give one for all, or for each node.")
        return calendar.context_of(hour, classes)[0], elapsed

    def turns_at(self, node: int, elapsed: int) -> tuple[tuple[int, int], ...]:
        """Return a node's turns, counted from the SYNC that is `elapsed` slots after the first."""
        now = turn_clock(self.scenario.sync, elapsed)
        pairs = zip(self.periods[node].tolist(), self.offsets[node].tolist(), strict=True)
        return tuple((period, (offset - now) % period) for period, offset in pairs if period)

    def rule(self, kind: int, context: int) -> Schedule:
        """Return what the nodes of a kind do in their turns."""
        return self.rule_of(kind, self.actions[kind, context])

    def rule_of(self, kind: int, by_band: np.ndarray) -> Schedule:
        pacing, floors = self.pacing, self.floors[kind]
        used = floors < np.append(floors[1:], floors[-1] + 1)
        actions, filled = by_band[used], int(self.scenario.sync.airtime)
        rows = np.zeros((filled + 1, len(actions)))
        rows[filled] = pacing.chance[kind, actions]
        return Schedule(rows, filled, pacing.spacing[kind, actions], floors[used])

    def brief_schedules(self, contexts: np.ndarray, elapsed: int) -> Iterator[Schedule]:
        rules = [self.rule(kind, context) for kind, context in enumerate(contexts.tolist())]
        for node, kind in enumerate(self.kind_of.tolist()):
            yield replace(rules[kind], turns=self.turns_at(node, elapsed))

    def _table_at(self, state: SyncState) -> ScheduleTable:
        raise InputError("a paced plan has no table of slots and levels. Solve with --kind online.")


def silent_plan(scenario: Scenario) -> PacedPlan:
    kind_of = kinds_of(scenario)
    kinds = kind_of.max() + 1
    floors = np.zeros((kinds, BANDS), np.int64)
    actions = np.zeros((kinds, len(scenario.regimes), BANDS), np.uint8)
    periods, offsets = np.zeros((2, len(kind_of), MAX_TURNS), np.int64)
    periods[:, 0] = 1
    return PacedPlan(scenario, "silent", "spacing", kind_of, floors, actions, periods, offsets)


@per_scenario
def some_nodes(scenario: Scenario, nodes: tuple[int, ...]) -> Scenario:
    physical = scenario.physical and replace(
        scenario.physical, hardware=tuple(scenario.physical.hardware[node] for node in nodes)
    )
    chosen, sync = [scenario.nodes[node] for node in nodes], scenario.sync.of_nodes(np.array(nodes))
    return replace(scenario, nodes=chosen, sync=sync, physical=physical)


def one_of_each(plan: Rated, kinds: np.ndarray | slice = _ALL) -> Rated:
    """Return the plan for the first node of each of these kinds, without the others."""
    members = plan.members[kinds]
    arrays = {name: getattr(plan, name)[kinds] for name in plan.by_kind}
    arrays |= {name: getattr(plan, name)[members] for name in plan.by_node}
    arrays["kind_of"] = np.arange(len(members))
    return replace(plan, scenario=some_nodes(plan.scenario, tuple(members.tolist())), **arrays)


def _never_meet(periods: np.ndarray, offsets: np.ndarray) -> bool:
    """Two turns meet if their offsets agree modulo the greatest common divisor of their periods."""
    if len(np.unique(offsets % np.gcd.reduce(periods))) == len(offsets):
        return True
    by_period = {period: offsets[periods == period] for period in np.unique(periods).tolist()}
    return all(len(np.unique(own)) == len(own) for own in by_period.values()) and not any(
        np.isin(by_period[p] % math.gcd(p, q), by_period[q] % math.gcd(p, q)).any()
        for p, q in combinations(by_period, 2)
    )


@per_scenario
def members_of_kinds(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """Return the first node of each kind, and how many are like it."""
    _, members, counts = np.unique(kinds_of(scenario), return_index=True, return_counts=True)
    return members, counts


@per_scenario
def kinds_of(scenario: Scenario) -> np.ndarray:
    """Number the kinds of node, in the order in which they first occur."""
    hardware = scenario.physical.hardware if scenario.physical else [None] * len(scenario.nodes)
    keys = (
        (
            (
                node.capacity,
                node.cost,
                node.value,
                node.weight,
                node.min_interval,
                node.packet_loss,
                node.arrival,
            ),
            tuple(map(node.harvest_in, scenario.regimes.names)),
            (node.initial_charge, own, energy),
        )
        for node, own, energy in zip(scenario.nodes, hardware, scenario.sync_energy, strict=True)
    )
    return alike(keys)[1]
