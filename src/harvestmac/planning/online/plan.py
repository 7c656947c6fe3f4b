"""The on-line plan, which an access point loads once and asks for schedules at each SYNC."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from harvestmac.evaluation.estimate import Steadiness, next_sync_values
from harvestmac.model.arrays import Batteries, batteries_by_regime
from harvestmac.model.plan import Plan, SyncState
from harvestmac.model.scenario import Scenario
from harvestmac.model.schedule import ScheduleTable
from harvestmac.planning.menu import Menu, action_menu
from harvestmac.planning.online.allotment import allot
from harvestmac.planning.online.market import _contention, find_market
from harvestmac.planning.response.arrays import OPEN, Problem, horizon_of, new_draft, new_scratch
from harvestmac.planning.response.passes import sweep
from harvestmac.planning.response.search import loop_start, search
from harvestmac.support.draws import random_keys
from harvestmac.support.progress import Deadline

_MOST_CELLS = 2e7  # nodes × slots × levels of one stretch
_SEARCH_WORK = float(os.environ.get("SW", 3e4))  # the same, times tries


def online_menu(scenario: Scenario) -> Menu:
    return action_menu(scenario, 256)


@dataclass(frozen=True, eq=False)
class OnlinePlan(Plan):
    """Plans each stretch against a sum of per-node battery values, with no joint table.

    The schedules depend only on the SYNC state and `seed`.
    """

    kind: ClassVar[str] = "online"

    values: np.ndarray = field(repr=False)  # [regime, node, level]: of each battery at a SYNC
    occupancy: np.ndarray = field(repr=False)  # the same shape: where a simulation starts
    traffic: np.ndarray = field(repr=False)  # [regime, A or G, node]: of a typical shared slot
    exclusive: bool = False
    seed: int = 0

    @property
    def steadiness(self) -> Steadiness:
        return Steadiness(self.values, self.occupancy)

    @cached_property
    def _shared(self) -> tuple[Menu, list[Batteries], np.ndarray, np.ndarray, np.uint64]:
        scenario = self.scenario
        contention = np.concatenate(_contention(np.moveaxis(self.traffic, 1, 0)), axis=2)
        return (
            online_menu(scenario),
            batteries_by_regime(scenario),
            next_sync_values(scenario, self.values),
            contention,
            random_keys(1, self.seed, 2)[0],
        )

    def _table_at(self, state: SyncState) -> ScheduleTable:
        menu, batteries, ahead, contention, key = self._shared
        bias = ahead[state.regime]
        longest = int(np.clip(_MOST_CELLS / bias.size, 20, 5000))
        horizon = horizon_of(
            self.scenario.sync, state.phase, float(os.environ.get("NEG", 0.005)), longest
        )
        problem = Problem(
            batteries[state.regime], menu, horizon, bias, np.zeros((0, 0, 0, 0)), self.exclusive
        )
        draft, scratch = new_draft(problem), new_scratch(problem)
        draft.occupancy[np.arange(len(bias)), 0, state.batteries] = 1.0
        np.multiply(horizon.survival[:, None], bias[:, None, :], out=draft.keep)
        for c in os.environ.get("SEQ", "asfs"):
            if c == "a":
                allot(problem, draft, scratch, contention[state.regime])
            if c == "s":
                sweep(problem, draft, scratch)
            if c == "f" and not self.exclusive:
                draft.owner[:] = OPEN
        tries = int(_SEARCH_WORK / draft.choices.size)
        if tries >= 4:
            search(problem, (draft, new_draft(problem)), scratch, draft.traffic[None], key, tries)
        lengths = np.full((1, len(bias)), len(horizon.survival), np.int32)
        loop_from = np.full_like(lengths, loop_start(problem, draft.occupancy))
        return ScheduleTable(draft.choices[None], lengths, loop_from, menu.chance)


def online_plan(
    scenario: Scenario, method: str, exclusive: bool, seed: int, deadline: Deadline
) -> OnlinePlan:
    market = find_market(scenario, online_menu(scenario), exclusive, deadline)
    return OnlinePlan(
        scenario, method, market.values, market.occupancy, market.traffic, exclusive, seed
    )
