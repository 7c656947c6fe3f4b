"""The planners of paced plans: one for each promising frame, the baselines, the last step."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from harvestmac.model.derived import per_scenario
from harvestmac.model.paced import PacedPlan
from harvestmac.model.scenario import Scenario
from harvestmac.planning.baselines.paced_rules import RULES
from harvestmac.planning.methods import Method
from harvestmac.planning.paced.assembling import best_plan
from harvestmac.planning.paced.direct_search import paced_dial
from harvestmac.planning.paced.frame import Frame, promising_frames
from harvestmac.planning.paced.kinds import Fleet, fleet_of
from harvestmac.planning.paced.last_step import improved
from harvestmac.planning.race import Candidate, Planner, Task
from harvestmac.support.errors import InputError
from harvestmac.worlds.world import World

PACING, DIRECT_SEARCH = "pacing", "direct-search"


def paced_planners(world: World, methods: list[Method], fair: bool) -> Iterator[Planner]:
    _check_ages_exist(world.scenario)
    fleet, searches = _fleet_in(world), methods[0].solver is not None
    if searches:
        frames = promising_frames(fleet, methods[0].exclusive, fair)
        for frame in [max(frames, key=lambda frame: frame.value)] if fair else frames:
            yield Planner(PACING, "paced", partial(_pace, fleet, frame))
    for method in methods:
        if method.name in RULES:
            yield Planner(method.name, "paced", partial(_tune, fleet, method.name))
    if searches and not fair:
        yield Planner(DIRECT_SEARCH, "paced", partial(_improve, fleet))


@per_scenario
def _fleet_in(world: World) -> Fleet:
    return fleet_of(world.scenario, world.supply)


def _pace(fleet: Fleet, frame: Frame, task: Task) -> Iterator[Candidate]:
    plan = best_plan(fleet, PACING, frame, task.deadline)
    if plan.scenario.sync.is_absent:  # no node learns the regime, so all take the poorest's rule
        for actions, kind in zip(plan.actions, fleet.kinds, strict=True):
            incomes = [kind.node.harvest_in(name).mean for name in plan.scenario.regimes.names]
            actions[:] = actions[np.argmin(incomes)]
    yield Candidate(plan)


def _tune(fleet: Fleet, name: str, task: Task) -> Iterator[Candidate]:
    if plan := RULES[name](replace(fleet, calendar=None), task):
        yield Candidate(plan)


def _improve(fleet: Fleet, task: Task) -> Iterator[Candidate]:
    paced = [plan for plan in task.earlier if isinstance(plan, PacedPlan)]
    if plan := next((plan for plan in paced if plan.method == PACING), None):
        alike = (p for p in paced if p.control == plan.control and np.all(p.floors == plan.floors))
        simple = (p for p in alike if p.method == "store-rule")
        shares = Frame(1, plan.periods[plan.members]).shares
        dials = [paced_dial(k, plan.control, s) for k, s in zip(fleet.kinds, shares, strict=True)]
        if better := improved(plan, dials, next(simple, None), task):
            yield Candidate(better)


def _check_ages_exist(scenario: Scenario) -> None:
    if scenario.objective != "age" or scenario.physical:
        return
    for name, node in zip(scenario.names, scenario.nodes, strict=True):
        if node.weight and all(node.harvest_in(r).amounts[-1] <= 0 for r in scenario.regimes.names):
            raise InputError(
                f"'{name}' never harvests, so its age grows without end. "
                "Give it a harvest, or weight = 0."
            )
