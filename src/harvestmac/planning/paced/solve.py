"""A paced plan for a scenario, by any method that can make one."""

from dataclasses import replace

import numpy as np

from harvestmac.evaluation.results import Evaluation, merit_of
from harvestmac.model.paced import PacedPlan
from harvestmac.model.scenario import Scenario
from harvestmac.planning.methods import Method
from harvestmac.planning.paced.baselines import baseline_plan, when_able
from harvestmac.planning.paced.frame import promising_frames
from harvestmac.planning.paced.gain import paced_gain
from harvestmac.planning.paced.kinds import Fleet, fleet_of
from harvestmac.planning.paced.planner import best_plan
from harvestmac.playing.measuring import Recording, estimate
from harvestmac.support.best import offer
from harvestmac.support.errors import InputError
from harvestmac.support.progress import Deadline, labelled, warn

_TRIAL_SECONDS = 0.15  # of estimated work, for a play that only compares plans
_TRIAL_EFFORT = 0.05  # the same for a simulation in quanta


def paced_plan(
    scenario: Scenario,
    method: Method,
    recording: Recording | None,
    seed: int,
    deadline: Deadline,
    fair: bool = False,
) -> PacedPlan:
    """Plan for the harvest in `recording`, or without one for the scenario's model in quanta."""
    _check_ages_exist(scenario)
    is_baseline = method.solver is None
    fleet = fleet_of(scenario, recording.supply if recording else None)
    if is_baseline:
        fleet = replace(fleet, calendar=None)
    simplest = when_able(fleet, "round-robin", keeps_reserve=True)
    offer(simplest)

    def trial(plan: PacedPlan) -> Evaluation:
        with labelled(f"Trying a plan for {method.name}"):
            if recording is None:
                return paced_gain(plan, seed, deadline, _TRIAL_EFFORT)
            if is_baseline and np.sum(1 / plan.periods[:, 0]) <= 1 + 1e-9:
                return _one_of_each(fleet, plan, recording, seed, deadline)
            return estimate(plan, recording, seed, deadline, _TRIAL_SECONDS)

    if is_baseline:
        return baseline_plan(fleet, method.name, trial, deadline)
    frames = promising_frames(fleet, method.exclusive, fair)
    plans = [plan for frame in frames if (plan := best_plan(fleet, method.name, frame, deadline))]
    if not plans:
        warn("The time limit came before the plan was made, so this plan is round-robin.")
        return simplest
    return plans[0] if len(plans) == 1 else max(plans, key=lambda p: merit_of(scenario, trial(p)))


def _one_of_each(
    fleet: Fleet, plan: PacedPlan, recording: Recording, seed: int, deadline: Deadline
) -> Evaluation:
    """Play one node of each kind, which stands for all where no slot is shared."""
    scenario, members = plan.scenario, plan.members
    assert scenario.physical is not None
    few = replace(
        scenario,
        nodes=[replace(scenario.nodes[member], weight=1.0) for member in members],
        sync=replace(scenario.sync, energy=scenario.sync_energy[members].tolist()),
        physical=replace(
            scenario.physical, hardware=tuple(scenario.physical.hardware[m] for m in members)
        ),
    )
    turns = {"periods": plan.periods[members], "offsets": plan.offsets[members]}
    small = replace(plan, scenario=few, kind_of=np.arange(len(members)), **turns)  # type: ignore[arg-type]
    found = estimate(
        small,
        recording._replace(supply=recording.supply.of_nodes(members)),
        seed,
        deadline,
        _TRIAL_SECONDS,
    )
    nodes, ages = (
        tuple(each[kind] for kind in fleet.kind_of) for each in (found.nodes, found.node_ages)
    )
    return replace(found, nodes=nodes, node_ages=ages)  # type: ignore[arg-type]


def _check_ages_exist(scenario: Scenario) -> None:
    if scenario.objective != "age" or scenario.physical:
        return
    for name, node in zip(scenario.names, scenario.nodes, strict=True):
        if node.weight and all(node.harvest_in(r).amounts[-1] <= 0 for r in scenario.regimes.names):
            raise InputError(
                f"'{name}' never harvests, so its age grows without end. "
                "Give it a harvest, or weight = 0."
            )
