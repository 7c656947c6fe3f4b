"""A paced plan for a scenario, by any method that can make one."""

import math
from dataclasses import replace

import numpy as np

from harvestmac.evaluation.results import Evaluation, merit_of, objective_of
from harvestmac.evaluation.service import lives_on_charge
from harvestmac.model.paced import PacedPlan
from harvestmac.model.scenario import Scenario
from harvestmac.model.values import Constant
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
_FLUID_PACKETS = 16  # in a store, from which single ones hardly matter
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

    def trial(plan: PacedPlan, by_kind: bool = True) -> Evaluation:
        with labelled(f"Trying a plan for {method.name}"):
            if recording is None:
                return paced_gain(plan, seed, deadline, _TRIAL_EFFORT)
            if plan.calendar is None and by_kind and np.sum(1 / plan.periods[:, 0]) <= 1 + 1e-9:
                return _one_of_each(fleet, plan, recording, seed, deadline)
            return estimate(
                plan, recording, seed, deadline, _TRIAL_SECONDS * (1 if by_kind else 10)
            )

    if is_baseline:
        return baseline_plan(fleet, method.name, trial, deadline)
    frames = promising_frames(fleet, method.exclusive, fair)
    plans = [plan for frame in frames if (plan := best_plan(fleet, method.name, frame, deadline))]
    if not plans:
        warn("The time limit came before the plan was made, so this plan is round-robin.")
        return simplest
    if not (fair or _is_fluid(fleet) or deadline.passed):
        offer(plans[0])
        plain = replace(fleet, calendar=None)
        names = (
            ["fixed-interval"]
            if scenario.objective == "age"
            else ["round-robin", "aloha"][: 2 - method.exclusive]
        )
        plans += [
            replace(baseline_plan(plain, name, trial, deadline), method=method.name)
            for name in names
        ]
    return plans[0] if len(plans) == 1 else _best(plans, [trial(plan, False) for plan in plans])


def _is_fluid(fleet: Fleet) -> bool:
    """Whether the planner's model is good enough that no simple rule need be tried against it."""
    scenario = fleet.scenario
    if scenario.interference < 1:
        return False
    if scenario.physical is None and scenario.objective == "age":
        is_plain = len(scenario.regimes) == 1 and scenario.sync.is_free
        return is_plain and all(kind.is_small for kind in fleet.kinds)
    is_even = scenario.objective == "age" or all(
        isinstance(k.node.value, Constant) for k in fleet.kinds
    )
    return is_even and all(k.node.capacity >= _FLUID_PACKETS * k.node.cost for k in fleet.kinds)


def _best(plans: list[PacedPlan], results: list[Evaluation]) -> PacedPlan:
    """A later plan must be clearly better, and not by spending what the stores began with."""
    scenario, best = plans[0].scenario, 0
    draining = [bool(each.service and lives_on_charge(each.service)) for each in results]
    for number, found in enumerate(results[1:], 1):
        error = math.hypot(*(objective_of(scenario, each)[1] for each in (found, results[best])))
        lead = merit_of(scenario, found) - merit_of(scenario, results[best])
        # The trials share their draws, so their difference is surer than their errors say.
        if lead > error / 4 and draining[number] <= draining[0]:
            best = number
    return plans[best]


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
