"""The on-line plan, which an access point loads once and asks for schedules at each SYNC."""

import zlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from harvestmac.evaluation.estimate import ControlVariate, next_sync_values
from harvestmac.model.actions import action_set
from harvestmac.model.arrays import batteries_by_regime
from harvestmac.model.plan import Plan, SyncState
from harvestmac.model.scenario import Scenario
from harvestmac.model.schedule import ScheduleTable
from harvestmac.planning.online.allotment import Turns, allot
from harvestmac.planning.online.mean_field import solve_mean_field, step_seconds
from harvestmac.planning.response.arrays import (
    OPEN,
    Horizon,
    StretchProblem,
    horizon_of,
    new_draft,
    new_scratch,
)
from harvestmac.planning.response.passes import sweep
from harvestmac.planning.response.search import loop_start, search
from harvestmac.support.draws import random_keys
from harvestmac.support.progress import Deadline

_ACTION_POINTS = 256
_MOST_CELLS = 1e7  # nodes × slots × levels of one stretch
_SEARCH_WORK = 3e4  # the same, times tries: only the smallest networks can afford a search
_GLUT = 0.3  # how much cheaper all energy gets when all batteries go from empty to full


@dataclass(frozen=True, eq=False)
class OnlinePlan(Plan):
    """Plans each stretch against a sum of per-node battery values, with no joint table.

    The schedules depend only on the SYNC state and `seed`.
    """

    kind: ClassVar[str] = "online"

    values: np.ndarray = field(repr=False)  # [regime, node, level]: of each battery at a SYNC
    occupancy: np.ndarray = field(repr=False)  # the same shape: the batteries' usual levels
    traffic: np.ndarray = field(repr=False)  # [regime, A or G, node]: of a typical shared slot
    exclusive: bool = False
    seed: int = 0
    fatigue: float = 0.0  # see `Turns`

    @property
    def control_variate(self) -> ControlVariate:
        return ControlVariate(self.values, self.occupancy)

    @cached_property
    def _planner(self) -> "_Planner":
        return _Planner(self)

    def _table_at(self, state: SyncState) -> ScheduleTable:
        return self._planner.plan(state)


class _Planner:
    """What stays the same from one SYNC to the next."""

    def __init__(self, plan: OnlinePlan) -> None:
        self._sync, self._exclusive = plan.scenario.sync, plan.exclusive
        self._traffic, self._fatigue = plan.traffic, plan.fatigue
        self._actions = action_set(plan.scenario, _ACTION_POINTS)
        self._batteries = batteries_by_regime(plan.scenario)
        self._ahead = next_sync_values(plan.scenario, plan.values)
        # Each battery's part of all the value that the network can store, above its usual part.
        usual = np.sum(plan.values * plan.occupancy, axis=2, keepdims=True)
        storable = np.abs(plan.values).max(axis=2).sum(axis=1)[:, None, None]
        self._surplus = (plan.values - usual) / (storable + 1e-300)
        self._key = random_keys(1, plan.seed, 2)[0]
        self._horizons: dict[int, Horizon] = {}

    def plan(self, state: SyncState) -> ScheduleTable:
        nodes = np.arange(len(state.batteries))
        # A sum over nodes cannot tell that they compete for slots. This factor does.
        surplus = self._surplus[state.regime, nodes, state.batteries].sum()
        bias = self._ahead[state.regime] * np.exp(-_GLUT * surplus)
        horizon, batteries = self._horizon(state.phase), self._batteries[state.regime]
        problem = StretchProblem(
            batteries, self._actions, horizon, bias, np.zeros((0,) * 4), self._exclusive
        )
        draft, scratch = new_draft(problem), new_scratch(problem)
        draft.occupancy[nodes, 0, state.batteries] = 1.0
        np.multiply(horizon.survival[:, None], bias[:, None, :], out=draft.keep)
        allot(problem, draft, scratch, self._traffic[state.regime], self._turns(state))
        sweep(problem, draft, scratch)
        if not self._exclusive:
            draft.owner[:] = OPEN
            sweep(problem, draft, scratch)
        tries = int(_SEARCH_WORK / max(draft.choices.size, 300, 100 * len(nodes)))
        if tries >= 4 and not self._fatigue:
            drafts = (draft, new_draft(problem))
            search(problem, drafts, scratch, draft.traffic[None], self._key, tries)
        lengths = np.full((1, len(nodes)), len(horizon.survival), np.int32)
        loop_from = np.full_like(lengths, loop_start(problem, draft.occupancy))
        return ScheduleTable(draft.choices[None], lengths, loop_from, self._actions.chance)

    def _turns(self, state: SyncState) -> Turns:
        """Start the turns at a place that follows from the state, and favours nobody."""
        count, scrambled = len(state.batteries), zlib.crc32(state.batteries.astype("<i8").tobytes())
        recent = np.zeros(count)
        if self._fatigue:
            recent += 0.5 + np.random.default_rng(scrambled).permutation(count) / count
        return Turns(scrambled % count, self._fatigue, recent)

    def _horizon(self, phase: int) -> Horizon:
        horizon = self._horizons.get(phase)
        if horizon is None:
            longest = int(np.clip(_MOST_CELLS / self._ahead[0].size, 20, 5000))
            horizon = horizon_of(self._sync, phase, 0.005, longest)
            if len(self._horizons) < 100:  # a long period would fill the memory
                self._horizons[phase] = horizon
        return horizon


def online_plan(
    scenario: Scenario, method: str, exclusive: bool, seed: int, deadline: Deadline
) -> OnlinePlan:
    """Raise TimeoutError if there is no time for even a first step."""
    deadline.require(step_seconds(scenario))
    field = solve_mean_field(scenario, action_set(scenario, _ACTION_POINTS), exclusive, deadline)
    return OnlinePlan(
        scenario, method, field.values, field.occupancy, field.traffic, exclusive, seed
    )
