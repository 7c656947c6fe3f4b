"""The gain of a plan of any kind."""

from harvestmac.evaluation.results import Evaluation
from harvestmac.model.plan import FixedPlan, Plan, TabulatedPlan, require_plan
from harvestmac.support.progress import Deadline
from harvestmac.support.threads import serial_algebra

_DEFAULT_NODE_SLOTS = 20_000_000


def evaluate(plan: Plan, *, seed: int = 0, time_limit: float | None = None) -> Evaluation:
    """Return a plan's gain and each node's figures.

    They are exact where that is possible, and then `gain_stderr` is 0. Otherwise they are simulated
    until the standard error is at most 0.3% of the gain, or for `time_limit` seconds.
    """
    require_plan(plan)
    with serial_algebra():
        return evaluate_until(plan, seed, Deadline(time_limit))


def evaluate_until(plan: Plan, seed: int, deadline: Deadline) -> Evaluation:
    if isinstance(plan, TabulatedPlan):
        from harvestmac.planning.gain import tabulated_gain

        return tabulated_gain(plan, deadline)
    if isinstance(plan, FixedPlan):
        from harvestmac.planning.gain import fixed_plan_gain

        return fixed_plan_gain(plan, seed, deadline)
    from harvestmac.evaluation.estimate import estimate_gain
    from harvestmac.planning.online.plan import OnlinePlan

    assert isinstance(plan, OnlinePlan)
    return estimate_gain(plan, plan.control_variate, seed, deadline)


def simulate(plan: Plan, *, slots: int | None = None, seed: int = 0) -> Evaluation:
    """Play a plan for `slots` slots after a warm-up, drawing every harvest and packet.

    By default a stored plan is played for 20 million node-slots, and 200,000 slots at least. An
    on-line plan, whose every SYNC takes planning, is by default simulated as `evaluate` does.
    """
    from harvestmac.evaluation.simulator import simulate_slots

    require_plan(plan)
    if slots is None and not isinstance(plan, TabulatedPlan | FixedPlan):
        return evaluate(plan, seed=seed)
    if slots is None:
        slots = max(_DEFAULT_NODE_SLOTS // len(plan.scenario.nodes), 200_000)
    return simulate_slots(plan, slots, seed)
