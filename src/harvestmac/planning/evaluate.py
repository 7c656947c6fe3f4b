"""The figures of a plan of any kind."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from harvestmac.evaluation.results import Evaluation
from harvestmac.model.limits import whole_number
from harvestmac.model.paced import PacedPlan
from harvestmac.model.plan import FixedPlan, Plan, StoredPlan, TabulatedPlan, require_plan
from harvestmac.planning.idealized import idealized, is_ideal
from harvestmac.planning.solution import believable, with_gap
from harvestmac.support.progress import Deadline
from harvestmac.support.threads import serial_algebra

if TYPE_CHECKING:
    from harvestmac.playing.measuring import Recording

_DEFAULT_NODE_SLOTS = 20_000_000


def evaluate(plan: Plan, *, seed: int = 0, time_limit: float | None = None) -> Evaluation:
    """Return a plan's gain and each node's figures.

    They are exact where that is possible, and then `gain_stderr` is 0. Otherwise they are simulated
    to a standard error of about 0.3%. In physical units they come from a play in joules on the
    scenario's own harvest. For a plan that holds a bound, the result is a `Solution`, with a `gap`.

    Args:
        seed: Of any simulation.
        time_limit: In seconds. If it leaves no time for an estimate, the figures are NaN.

    Example:
        >>> import harvestmac as hm
        >>> scenario = hm.Scenario([hm.Node(1, 1, 0.25)], hm.Sync(0.1))
        >>> round(hm.evaluate(hm.solve(scenario).plan).gain, 6)
        0.25
    """
    require_plan(plan)
    with serial_algebra():
        found = evaluate_until(plan, seed, Deadline(time_limit))
    # A drawn weather depends on the seed, and so does its bound.
    return with_gap(plan, found if plan.scenario.physical else believable(plan, found))


def evaluate_until(
    plan: Plan, seed: int, deadline: Deadline, recording: "Recording | None" = None
) -> Evaluation:
    scenario = plan.scenario
    if scenario.physical:
        from harvestmac.playing.measuring import estimate
        from harvestmac.playing.recording import own_recording

        return estimate(plan, recording or own_recording(scenario, seed), seed, deadline)
    if isinstance(plan, PacedPlan):
        from harvestmac.planning.paced.gain import paced_gain

        return paced_gain(plan, seed, deadline)
    if is_ideal(scenario) and not (isinstance(plan, StoredPlan) and plan.table.spacing.size):
        ideal = idealized(scenario)
        plan = plan if ideal is scenario else replace(plan, scenario=ideal)
        if (found := _in_the_model(plan, seed, deadline)) is not None:
            return found
    from harvestmac.evaluation.sampling import settling_slots
    from harvestmac.evaluation.simulator import simulate_to_accuracy

    half_full = np.array(scenario.battery_shape) // 2
    return simulate_to_accuracy(plan, half_full, settling_slots(scenario), seed, deadline)


def _in_the_model(plan: Plan, seed: int, deadline: Deadline) -> Evaluation | None:
    if isinstance(plan, TabulatedPlan):
        from harvestmac.planning.gain import tabulated_gain

        return tabulated_gain(plan, deadline)
    if isinstance(plan, FixedPlan):
        from harvestmac.planning.gain import fixed_plan_gain

        return fixed_plan_gain(plan, seed, deadline)
    from harvestmac.evaluation.estimate import estimate_gain
    from harvestmac.planning.online.plan import OnlinePlan

    return (
        estimate_gain(plan, plan.control_variate, seed, deadline)
        if isinstance(plan, OnlinePlan)
        else None
    )


def simulate(
    plan: Plan, *, slots: int | None = None, seed: int = 0, time_limit: float | None = None
) -> Evaluation:
    """Play a plan, drawing every harvest and packet.

    Args:
        slots: How many to count, after a warm-up. By default a stored plan is played for 20
            million node-slots, and 200,000 slots at least. A plan that must work at every SYNC,
            or one in physical units, is by default simulated as `evaluate` does.
        seed, time_limit: As for `evaluate`.

    Example:
        >>> import harvestmac as hm
        >>> scenario = hm.Scenario([hm.Node(1, 1, 0.25)], hm.Sync(0.1))
        >>> round(hm.simulate(hm.solve(scenario).plan, slots=1_000_000).gain, 2)
        0.25
    """
    from harvestmac.evaluation.simulator import MAX_SLOTS, simulate_slots

    require_plan(plan)
    scenario, deadline = plan.scenario, Deadline(time_limit)
    if slots is None and (scenario.physical or not isinstance(plan, StoredPlan | PacedPlan)):
        return evaluate(plan, seed=seed, time_limit=time_limit)
    if slots is None:
        slots = max(_DEFAULT_NODE_SLOTS // len(scenario.nodes), 200_000)
    slots = whole_number("the number of slots", slots, 2, MAX_SLOTS)
    if scenario.physical:
        from harvestmac.playing.measuring import play_about
        from harvestmac.playing.recording import own_recording

        return play_about(plan, own_recording(scenario, seed, slots), slots, seed, deadline)
    if isinstance(plan, PacedPlan):
        from harvestmac.planning.paced.gain import typical_start

        return with_gap(plan, simulate_slots(plan, slots, seed, deadline, typical_start(plan)))
    return with_gap(plan, simulate_slots(plan, slots, seed, deadline))
