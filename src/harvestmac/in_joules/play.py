"""One history of a network on a given harvest."""

from collections.abc import Sequence

import numpy as np

from harvestmac.in_joules import play_arrays as at
from harvestmac.in_joules.effort import LONGEST_CHUNK, chunk_of
from harvestmac.in_joules.ledger import Ledger, Log
from harvestmac.in_joules.network import begin_slot, play_until
from harvestmac.in_joules.play_arrays import AccessPoint, Packets, Rules
from harvestmac.in_joules.timeline import Timeline
from harvestmac.model.paced import PacedPlan, Pacing, skipped_slots
from harvestmac.model.plan import Plan, StoredPlan, SyncState, table_at
from harvestmac.model.scenario import Node, Scenario
from harvestmac.model.schedule import ScheduleTable
from harvestmac.model.supply import Supply


class Play(Ledger):
    """A network that follows `plan`, from a SYNC slot with each store at its initial charge.

    Plays with one `seed` and `stream` meet the same SYNC slots and draws. `log` is given the
    packets in order of time.
    """

    def __init__(
        self,
        plan: Plan,
        supply: Supply,
        timeline: Timeline,
        seed: int,
        stream: int = 0,
        log: Log | None = None,
    ) -> None:
        scenario, sync = plan.scenario, plan.scenario.sync
        assert scenario.physical is not None
        self._plan, self._timeline, self._log, count = plan, timeline, log, len(scenario.nodes)
        chunk, spacing = chunk_of(scenario)
        self._most = most = -(-chunk // spacing)  # packets of one node in a chunk
        super().__init__(scenario, supply, seed, stream, scenario.physical.slot_seconds, most)
        phases = np.array(sync.phases)
        self.access_point = AccessPoint(
            phases - phases[0],
            sync.chances[phases],
            sync.period,
            sync.phases[0],
            sync.airtime,
            skipped_slots(sync),
            scenario.physical.sync_joules,
            sync.loss,
            self._key,
        )
        self._planned = SyncState(sync.phases[0], 0, np.zeros(count, np.int64))
        self.rules = _rules_of(plan, self._planned)
        self._packets = self._new_packets(count)

    def _new_packets(self, count: int) -> Packets:
        size, is_logged = count * self._most * (2 if self._log else 1), bool(self._log)
        chunk, spacing = chunk_of(self._plan.scenario)
        slots, nodes = np.empty((2, size), np.int64)
        return Packets(slots, nodes, np.empty(size), np.zeros(chunk, np.int64), is_logged, spacing)

    def begin_slot(self) -> None:
        begin_slot(
            self.stores, self.radios, self.access_point, self.rules, self._timeline, self.state
        )

    def advance(self, end: int) -> None:
        """Play up to slot `end`."""
        while self.slot < end:
            network = (self.stores, self.radios, self.access_point, self.rules)
            play_until(*network, self._timeline, self.state, self._packets, end)
            if self.state.clock[at.ENTRY] < 0:
                self._plan_on_line()
            self._make_room(self._most)
            if self._log and (count := self.state.clock[at.LOGGED]):
                slots, nodes, values = (array[:count] for array in self._packets[:3])
                order = np.argsort(slots, kind="stable")
                self._log(slots[order], nodes[order], values[order] >= 0)
                self.state.clock[at.LOGGED] = 0

    def _plan_on_line(self) -> None:
        sync = self._plan.scenario.sync
        phase = (sync.phases[0] + self.slot) % sync.period
        state = SyncState(phase, int(self.state.clock[at.REGIME]), self.levels)
        # All night long, every SYNC finds the same state.
        if state[:2] != self._planned[:2] or (state.batteries != self._planned.batteries).any():
            self._planned = state
            self.rules = _with_table(self.rules, table_at(self._plan, state), self._plan.scenario)
        self.state.clock[at.ENTRY] = 0


def _rules_of(plan: Plan, first: SyncState) -> Rules:
    whole, none = np.zeros((1, 1), np.int64), np.zeros(0, np.int64)
    if isinstance(plan, PacedPlan):
        short = whole.astype(np.int32)
        table = ScheduleTable(short[None, None], short, short, np.zeros((1, 1)))
        pacing, chance = plan.pacing, plan.pacing.chance[plan.kind_of]
        members = [plan.scenario.nodes[member] for member in plan.members]
        hazard = _hazard(pacing.chance, members)[plan.kind_of]
    else:
        table = plan.table if isinstance(plan, StoredPlan) else table_at(plan, first)
        chance, actions = table.palette, np.zeros((1, 1, 1), np.uint8)
        pacing = Pacing(none, whole, actions, np.zeros((1, 1)), whole, whole, whole)
        hazard = _hazard(chance, plan.scenario.nodes)
    strides, is_paced = (
        plan.strides if isinstance(plan, StoredPlan) else none,
        isinstance(plan, PacedPlan),
    )
    scenario, is_alone = plan.scenario, isinstance(plan, PacedPlan) and plan.owns_slots
    is_spaced = plan.control == "spacing" if isinstance(plan, PacedPlan) else table.spacing.size > 0
    waits = scenario.acknowledged and is_spaced and not is_alone  # for each packet's fate
    return Rules(
        is_paced,
        pacing,
        table,
        strides,
        chance,
        hazard,
        is_paced,
        np.zeros(0),
        np.zeros((0, 0)),
        min(node.min_interval for node in scenario.nodes) if waits else LONGEST_CHUNK,
        is_alone,
    )


def _with_table(rules: Rules, table: ScheduleTable, scenario: Scenario) -> Rules:
    if table.palette is rules.chance:
        return rules._replace(table=table)
    return rules._replace(
        table=table, chance=table.palette, hazard=_hazard(table.palette, scenario.nodes)
    )


def _hazard(chance: np.ndarray, nodes: Sequence[Node]) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return -np.log1p(-chance * [[node.arrival] for node in nodes])
