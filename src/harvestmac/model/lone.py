"""Plans for nodes that run alone, with no SYNC and no slots.

At each wake-up a node reads its store, and looks up one *action* by its band and the time. Action 0
is to send nothing. Any other is to send, and stands for the wait until the next wake-up. The last
row of a table is for a node that does not know the time.
"""

import re
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, NoReturn

import numpy as np

from harvestmac.model.calendar import HOURS, moment_at
from harvestmac.model.paced import RatePlan, kinds_of
from harvestmac.model.physical import HOUR
from harvestmac.model.plan import SyncState
from harvestmac.model.scenario import Scenario
from harvestmac.support.compiled import formula
from harvestmac.support.errors import InputError

LONE_BANDS = 20  # with twelve seasons, a table takes under 6 kB
CYCLES = {"none": 0, "day": 1, "week": 7, "year": 12}  # and their days or seasons
STEPS = 16  # from one wait to twice that
LONGEST_MS = 2**31 - 1
JITTER_UNIT, DRAW_BITS = 256, 24


class Waking(NamedTuple):
    """A lone plan for compiled code."""

    kind_of: np.ndarray  # [node]
    floors: np.ndarray  # [kind, band]
    actions: np.ndarray  # uint8 [kind, row, band]
    waits_ms: np.ndarray  # [kind, action], before jitter
    jitter: np.ndarray  # [kind]


def waits_ms(shortest_ms: int, idle_ms: int) -> np.ndarray:
    """Return the wait after each action. One that would not fit 32 bits is out of use, as 0."""
    octave, step = np.divmod(np.arange(255), STEPS)
    unit = np.int64(shortest_ms) << octave
    waits = unit + unit // STEPS * step
    return np.append(idle_ms, waits * (waits <= LONGEST_MS))


@formula
def jittered(wait_ms: Any, jitter: Any, draw: Any) -> Any:
    """Add up to `jitter` 256ths, by a `draw` of 24 bits."""
    return wait_ms + (wait_ms * (jitter * draw) >> 32)


def row_at(cycle: str, local_seconds: np.ndarray) -> np.ndarray:
    """Return the table's row at a time since 1970 on the plan's clock."""
    day, hour = np.divmod(np.floor(local_seconds / HOUR + 1e-9).astype(np.int64), HOURS)
    # 1970 began on a Thursday. Four years have 1,461 days and 48 seasons.
    part = (day + 3) % 7 if cycle == "week" else day % 1461 * 48 // 1461 % 12
    return (part * (CYCLES[cycle] > 1) * HOURS + hour) * (cycle != "none")


@dataclass(frozen=True, eq=False)
class LonePlan(RatePlan):
    """`actions` has 24 rows for each part of the `cycle`, and then the last."""

    kind: ClassVar[str] = "lone"
    by_kind = (*RatePlan.by_kind, "shortest_ms", "idle_ms", "jitter")

    cycle: str
    kind_of: np.ndarray = field(repr=False)
    floors: np.ndarray = field(repr=False)
    actions: np.ndarray = field(repr=False)
    shortest_ms: np.ndarray = field(repr=False)  # [kind]: the wait of action 1
    idle_ms: np.ndarray = field(repr=False)  # [kind]: and of action 0
    jitter: np.ndarray = field(repr=False)  # [kind]

    @cached_property
    def waking(self) -> Waking:
        waits = np.array(list(map(waits_ms, self.shortest_ms, self.idle_ms)))
        return Waking(self.kind_of, self.floors, self.actions, waits, self.jitter)

    @property
    def mean_waits(self) -> np.ndarray:
        """[kind, action], in seconds."""
        return self.waking.waits_ms / 1e3 * (1 + self.jitter[:, None] / JITTER_UNIT / 2)

    @property
    def fingerprint(self) -> int:
        return hash((self.cycle, *(getattr(self, name).tobytes() for name in self.by_kind)))

    def row_for(self, time: datetime | str | None) -> int:
        """Return the row at a time as `moment_at` reads it, or the last one without."""
        assert self.scenario.physical is not None
        if not time:
            return self.actions.shape[1] - 1
        moment = moment_at(time, self.scenario.physical.utc_offset)[0]
        if self.cycle == "week" and not re.search(r"\d{4}", str(time)):
            raise InputError("this table goes by the day of the week. Give the time with its year.")
        return int(row_at(self.cycle, np.array((moment - datetime(1970, 1, 1)).total_seconds())))

    def knows_time(self, kind: int) -> bool:
        assert self.scenario.physical is not None
        return (
            self.cycle != "none" and self.scenario.physical.hardware[self.members[kind]].has_clock
        )

    def schedules(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(
            "these nodes have no SYNC, and so get no schedules. Export their table instead."
        )

    def _table_at(self, state: SyncState) -> NoReturn:
        self.schedules()


def silent_lone_plan(scenario: Scenario) -> LonePlan:
    """Return the plan that never sends, and wakes as seldom as it can."""
    kind_of = kinds_of(scenario)
    floors = np.zeros((kind_of.max() + 1, LONE_BANDS), np.int64)
    longest = np.full(len(floors), LONGEST_MS)
    actions = floors[:, None].astype(np.uint8)
    return LonePlan(
        scenario, "silent", "none", kind_of, floors, actions, longest, longest, 0 * longest
    )
