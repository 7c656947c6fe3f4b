"""The gain of a fixed plan: exact where that can be had, and simulated elsewhere."""

from harvestmac.evaluation.results import Evaluation
from harvestmac.model.plan import FixedPlan
from harvestmac.planning.baselines.joint import joint_gain, joint_seconds
from harvestmac.planning.baselines.separate import SeparateNodes
from harvestmac.support.progress import Deadline

_JOINT_SECONDS = 10.0


def fixed_plan_gain(plan: FixedPlan, seed: int, deadline: Deadline) -> Evaluation:
    scenario, table = plan.scenario, plan.table
    nodes = SeparateNodes(scenario, table)
    if (exact := nodes.evaluation()) is not None:
        return exact
    if joint_seconds(scenario, table.frame) <= min(_JOINT_SECONDS, deadline.remaining + 0.5):
        return joint_gain(scenario, table)
    from harvestmac.evaluation.estimate import estimate_gain

    return estimate_gain(plan, nodes.control_variate(), seed, deadline)
