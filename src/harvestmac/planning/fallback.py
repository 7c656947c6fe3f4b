"""Round-robin as the plan to beat, for a solve that may be cut short."""

import math
from dataclasses import replace

import numpy as np

from harvestmac.bounds.choice import Bound
from harvestmac.evaluation.results import Evaluation, parts_of
from harvestmac.model.plan import FixedPlan, Plan
from harvestmac.model.scenario import Scenario
from harvestmac.planning.baselines.tables import fixed_table
from harvestmac.planning.gain import GRACE_SECONDS, fixed_plan_gain
from harvestmac.planning.outer import Iterate
from harvestmac.planning.solution import Solution
from harvestmac.support.best import offer
from harvestmac.support.progress import Deadline, warn

_NAME = "round-robin"
_TIME_SHARE = 0.1  # for tuning it, and again for its gain


def solution_of(
    plan: Plan, found: Evaluation, bound: Bound, cut: bool, iterates: tuple[Iterate, ...] = ()
) -> Solution:
    parts = parts_of(replace(found, limit_reached=found.limit_reached or cut))
    plan = replace(plan, upper_bound=bound.value)
    return Solution(
        **parts, plan=plan, upper_bound=bound.value, bound_source=bound.source, iterates=iterates
    )


def is_shown_to_match(found: Evaluation, rival: Evaluation) -> bool:
    """Whether `found` earns as much as `rival`, beyond two standard errors."""
    if math.isnan(rival.gain):
        return not math.isnan(found.gain)
    error = math.hypot(found.gain_stderr, rival.gain_stderr)
    return found.gain - 2 * error >= rival.gain * (1 - 1e-9)


def offer_first_plan(scenario: Scenario) -> None:
    """Offer round-robin in which nodes send whenever they can. It takes no solving or compiling."""
    always = np.ones((len(scenario.regimes), max(scenario.battery_shape)))
    offer(FixedPlan(scenario, _NAME, fixed_table(scenario, always, len(scenario.nodes))))


class Fallback:
    """Only a solve with a time limit pays for one."""

    def __init__(self, scenario: Scenario, bound: Bound, seed: int, deadline: Deadline) -> None:
        self.solution: Solution | None = None
        self._bound, self._seed, self._deadline = bound, seed, deadline
        if deadline.limited:
            from harvestmac.planning.baselines.plans import fixed_plan

            plan = fixed_plan(scenario, _NAME, deadline.share(_TIME_SHARE).less(-GRACE_SECONDS / 2))
            found = fixed_plan_gain(plan, seed, deadline.share(_TIME_SHARE))
            self.solution = solution_of(plan, found, bound, cut=True)
            offer(self.solution.plan, self.solution)

    def beats(self, found: Solution) -> bool:
        """Whether `found` was cut short, and is not shown to earn as much as round-robin."""
        cut = found.limit_reached
        return self.solution is not None and cut and not is_shown_to_match(found, self.solution)

    def unless_beaten(self, found: Solution | None) -> Solution:
        if found is not None and not self.beats(found):
            return found
        assert self.solution is not None  # only a time limit leaves a solve without a plan
        warn(
            "The time limit came before any plan was shown to beat round-robin, so this plan is "
            "round-robin. Allow more time for a better one."
        )
        plan = self.solution.plan
        if math.isnan(self.solution.gain) and not self._deadline.passed:  # use the time left
            assert isinstance(plan, FixedPlan)
            again = fixed_plan_gain(plan, self._seed, self._deadline)
            return solution_of(plan, again, self._bound, cut=True)
        return self.solution
