"""A plan as its nodes receive it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, TypeGuard

import numpy as np

from harvestmac.evaluation.estimate import estimate_gain
from harvestmac.evaluation.results import Evaluation
from harvestmac.files.firmware.compact import compact_table
from harvestmac.files.firmware.fitting import Compactor
from harvestmac.files.firmware.payload import decode, encode, recipients_of
from harvestmac.model.limits import whole_number
from harvestmac.model.plan import (
    FixedPlan,
    Plan,
    StoredPlan,
    SyncState,
    require_plan,
    sync_state,
    sync_states,
)
from harvestmac.model.schedule import Schedule, ScheduleTable
from harvestmac.planning.evaluate import evaluate_until
from harvestmac.planning.online.plan import OnlinePlan
from harvestmac.support.errors import InputError
from harvestmac.support.progress import Deadline, progress
from harvestmac.support.threads import in_threads, serial_algebra

DEFAULT_BYTES = 100
MIN_BYTES, MAX_BYTES = 12, 4_096


def _has_table(plan: Plan) -> TypeGuard[StoredPlan]:
    return isinstance(plan, StoredPlan) and plan.table.frame == 1


class Encoder:
    """Turns a plan's schedules into radio payloads of at most `max_bytes` for each node."""

    def __init__(self, plan: Plan, max_bytes: int = DEFAULT_BYTES) -> None:
        require_plan(plan)
        self.plan = plan
        self.max_bytes = whole_number("the byte budget", max_bytes, MIN_BYTES, MAX_BYTES)
        with serial_algebra():
            self._compactor = Compactor(plan, self.max_bytes)
        self._recipients = recipients_of(plan.scenario)

    def payloads(
        self,
        batteries: Sequence[int] | np.ndarray,
        *,
        phase: int | None = None,
        regime: int | str | None = None,
        slot: int | None = None,
    ) -> tuple[bytes, ...]:
        """Return each node's payload. The arguments are those of `Plan.schedules`."""
        state = sync_state(self.plan.scenario, batteries, phase, regime, slot)
        fits = self._compactor.fit(state)
        if isinstance(self.plan, StoredPlan) and (frame := self.plan.table.frame) > 1:
            now = state.phase if slot is None else slot
            fits = [fit.in_frame(frame, node - now) for node, fit in enumerate(fits)]
        return tuple(map(encode, fits, self._recipients))

    def state_index(
        self,
        batteries: Sequence[int] | np.ndarray,
        *,
        phase: int | None = None,
        regime: int | str | None = None,
        slot: int | None = None,
    ) -> int | None:
        """Return a SYNC state's place in `table`, or None if the plan has no table."""
        state = sync_state(self.plan.scenario, batteries, phase, regime, slot)
        return self.plan.entry_of(state) if _has_table(self.plan) else None

    def table(self) -> list[tuple[bytes, ...]]:
        """Return the payloads of every SYNC state, by state index, for a table in flash."""
        if not _has_table(self.plan):
            raise InputError(
                "an on-line or round-robin plan has no table. Send its payloads at each SYNC."
            )
        return list(self._stored)

    def decode(self, payload: bytes, node: int) -> Schedule:
        """Return what ``scenario.nodes[node]`` does with `payload`, or raise `InputError`."""
        node = whole_number("the node's index", node, 0, len(self._recipients) - 1)
        if not isinstance(payload, bytes | bytearray | memoryview):
            raise InputError("a payload must be bytes. Use bytes.fromhex on hexadecimal text.")
        compact = decode(bytes(payload), self._recipients[node])
        codes = compact.codes(self.plan.scenario.nodes[node])
        return Schedule(self._compactor.palette[node][codes], compact.loop_from)

    def evaluate(self, *, seed: int = 0, time_limit: float | None = None) -> Evaluation:
        """Return the gain of the decoded payloads, as `evaluate` does for the plan."""
        plan, deadline = self.plan, Deadline(time_limit)
        with serial_algebra():
            if isinstance(plan, OnlinePlan):
                received = _ReceivedPlan(plan.scenario, plan.method, self)
                return estimate_gain(received, plan.control_variate, seed, deadline)
            assert isinstance(plan, StoredPlan)
            table = self._decoded(self._stored)._replace(frame=plan.table.frame)
            return evaluate_until(type(plan)(plan.scenario, plan.method, table), seed, deadline)

    def _unframed(self, state: SyncState) -> tuple[bytes, ...]:
        return tuple(map(encode, self._compactor.fit(state), self._recipients))

    def _decoded(self, entries: Sequence[Sequence[bytes]]) -> ScheduleTable:
        decoded = [list(map(decode, payloads, self._recipients)) for payloads in entries]
        return compact_table(self.plan.scenario, decoded, self._compactor.palette)

    @cached_property
    def _stored(self) -> list[tuple[bytes, ...]]:
        scenario = self.plan.scenario
        if isinstance(self.plan, FixedPlan):
            empty = [0] * len(scenario.nodes)
            states = [sync_state(scenario, empty, regime=name) for name in scenario.regimes.names]
        else:
            states = list(sync_states(scenario))

        def entry(number: int) -> tuple[bytes, ...]:
            progress(f"Encoding: SYNC state {number + 1} of {len(states)}")
            return self._unframed(states[number])

        return in_threads(entry, range(len(states)))


@dataclass(frozen=True, eq=False)
class _ReceivedPlan(Plan):
    kind: ClassVar[str] = "online"

    encoder: Encoder = field(repr=False)

    def _table_at(self, state: SyncState) -> ScheduleTable:
        return self.encoder._decoded([self.encoder._unframed(state)])
