"""The gain of a stored plan: exact where that can be had in time, and simulated elsewhere."""

from harvestmac.evaluation.estimate import estimate_gain
from harvestmac.evaluation.exact import sync_chain
from harvestmac.evaluation.results import Evaluation, no_estimate
from harvestmac.model.plan import FixedPlan, TabulatedPlan
from harvestmac.support.progress import Deadline

GRACE_SECONDS = 1.5  # past a time limit, for work that is worth nothing until it ends
_JOINT_SECONDS = 10.0  # beyond this, simulation is the quicker way


def tabulated_gain(plan: TabulatedPlan, deadline: Deadline) -> Evaluation:
    try:
        return sync_chain(plan.scenario, plan.table, deadline.less(-GRACE_SECONDS)).evaluation
    except TimeoutError:
        return no_estimate(plan.scenario)


def fixed_plan_gain(plan: FixedPlan, seed: int, deadline: Deadline) -> Evaluation:
    from harvestmac.planning.baselines.joint import joint_gain, joint_seconds
    from harvestmac.planning.baselines.separate import SeparateNodes

    scenario, table = plan.scenario, plan.table
    try:
        nodes = SeparateNodes(scenario, table, deadline.less(-GRACE_SECONDS / 2))
        if (exact := nodes.evaluation()) is not None:
            return exact
        if joint_seconds(scenario, table.frame) <= min(_JOINT_SECONDS, deadline.remaining + 0.5):
            return joint_gain(scenario, table)
        return estimate_gain(plan, nodes.control_variate(), seed, deadline)
    except TimeoutError:
        return no_estimate(scenario)
