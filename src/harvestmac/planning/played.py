"""Solving where a plan's figures come from playing it: paced plans, and physical units."""

from dataclasses import replace
from typing import Any

import numpy as np

from harvestmac.evaluation.results import Evaluation, figures_of, parts_of
from harvestmac.evaluation.service import lives_on_charge
from harvestmac.model.plan import Plan, Promise
from harvestmac.model.scenario import Scenario
from harvestmac.planning.bounding import Bounds, bounds_for
from harvestmac.planning.evaluate import evaluate_until
from harvestmac.planning.idealized import idealized, is_ideal, with_weights_of
from harvestmac.planning.methods import DEFAULT_METHOD, METHODS, Method
from harvestmac.planning.paced.solve import paced_plan
from harvestmac.planning.slotwise import solve_slotwise
from harvestmac.planning.solution import Solution, believable
from harvestmac.playing.measuring import Recording
from harvestmac.playing.recording import own_recording
from harvestmac.support.best import muted, offer, translated
from harvestmac.support.progress import Deadline, notice, warn

_GRACE_SECONDS = (0.6, 2.0)  # past a short and a long limit, for a play that is useless unfinished
_LOCK_STEP = 0.03  # so many more of the packets collide in the play than in the model


def solve_paced(
    scenario: Scenario, method: Method, seed: int, deadline: Deadline, fair: bool
) -> Solution:
    recording = own_recording(scenario, seed) if scenario.physical else None
    planning, deadline = deadline.share(0.5).less(-_GRACE_SECONDS[0]), _with_grace(deadline)
    plan = paced_plan(scenario, method, recording, seed, planning, fair)
    offer(plan)
    cut = planning.passed
    return _finished(
        plan, recording, bounds_for(scenario, recording, deadline.share(0.3)), seed, deadline, cut
    )


def solve_then_play(
    scenario: Scenario, method: Method, seed: int, deadline: Deadline, options: tuple[Any, ...]
) -> Solution:
    """Plan slot by slot on the idealized network, and take the figures from the real one."""

    def real(plan: Plan) -> Plan:
        bound = None if scenario.physical else plan.upper_bound
        return replace(plan, scenario=with_weights_of(scenario, plan.scenario), upper_bound=bound)

    kind, outer, family, fair, certify = options
    if certify and scenario.physical:
        notice("A certificate is for scenarios in quanta. This one is bounded with foresight.")
    planning = deadline if is_ideal(scenario) else deadline.share(0.6)
    with translated(real):
        model = solve_slotwise(
            idealized(scenario),
            method,
            seed,
            planning,
            kind,
            outer,
            family,
            fair,
            certify and not scenario.physical,
        )
    plan, deadline = real(model.plan), _with_grace(deadline)
    if is_ideal(scenario):
        return replace(model, plan=plan, **parts_of(believable(plan, model)))
    recording = own_recording(plan.scenario, seed) if scenario.physical else None
    bounds = Bounds(model.upper_bound, None, model.bound_source)
    if recording:
        bounds = bounds_for(plan.scenario, recording, deadline.share(0.3))
    found = _finished(plan, recording, bounds, seed, deadline, model.limit_reached)
    found = replace(found, iterates=model.iterates)

    if (
        recording
        and method.name == DEFAULT_METHOD
        and plan.kind == "tabulated"
        and not (fair or deadline.passed)
    ):
        # The model's random harvest flatters shared slots, so the plan without any may play better.
        with muted():
            owned = solve_slotwise(
                idealized(scenario), METHODS["orthogonal"], seed, deadline.share(0.4), kind
            ).plan
            other = _finished(
                replace(real(owned), method=method.name),
                recording,
                bounds,
                seed,
                deadline,
                found.limit_reached,
            )
        if owned.kind == plan.kind and other.gain > found.gain:
            found = replace(other, iterates=model.iterates)
            offer(found.plan, found)

    # Steady light can keep nodes in step, which the model's random harvest would scatter.
    in_step = _collided(found) > _collided(model) + _LOCK_STEP
    if recording and in_step and method.paced and kind == "auto" and not deadline.passed:
        with muted():
            paced = paced_plan(plan.scenario, method, recording, seed, deadline.share(0.5))
            other = _finished(paced, recording, bounds, seed, deadline, deadline.passed)
        if other.gain - 2 * other.gain_stderr > (1 + _LOCK_STEP) * found.gain:
            return other
    return found


def _finished(
    plan: Plan,
    recording: Recording | None,
    bounds: Bounds,
    seed: int,
    deadline: Deadline,
    cut: bool,
) -> Solution:
    plan = bounds.on(plan)
    offer(plan)
    found = believable(plan, evaluate_until(plan, seed, deadline, recording))
    if found.service and lives_on_charge(found.service):
        warn(f"'{plan.method}' lives on the initial charge here, so its figures will not last.")
    if recording and not np.isnan(found.gain):
        plan = replace(plan, promise=Promise(figures_of(found), found.gain_stderr))
    solution = Solution(
        **parts_of(replace(found, limit_reached=found.limit_reached or cut)),
        plan=plan,
        upper_bound=bounds.gain,
        lower_bound=bounds.mean_age,
        bound_source=bounds.source,
    )
    offer(plan, solution)
    return solution


def _with_grace(deadline: Deadline) -> Deadline:
    return deadline.less(-float(np.clip(deadline.remaining, *_GRACE_SECONDS)))


def _collided(found: Evaluation) -> float:
    sent = sum(node.attempt_rate for node in found.nodes)
    return sum(node.collision_rate for node in found.nodes) / sent if sent else 0.0
