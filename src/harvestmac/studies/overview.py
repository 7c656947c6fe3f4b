"""What a report says of a plan: how it compares, and what a typical stretch looks like."""

from dataclasses import dataclass

import numpy as np

from harvestmac.evaluation.estimate import spread_levels
from harvestmac.evaluation.exact import sync_chain
from harvestmac.evaluation.results import Evaluation
from harvestmac.evaluation.run import Run
from harvestmac.evaluation.stretch import Course, StretchEvaluator
from harvestmac.model.plan import Plan, SyncState, TabulatedPlan, sync_state, table_at
from harvestmac.model.scenario import Scenario
from harvestmac.planning.evaluate import evaluate
from harvestmac.planning.methods import BASELINES, DEFAULT_METHOD
from harvestmac.planning.online.plan import OnlinePlan
from harvestmac.planning.solution import relative_gap
from harvestmac.studies.compare import compare
from harvestmac.support.progress import Deadline

_MOST_AGES = 60
_SETTLING_SYNCS = 50


@dataclass(frozen=True)
class Overview:
    plan: Plan
    evaluation: Evaluation
    upper_bound: float
    rivals: dict[str, Evaluation]  # by method
    state: SyncState  # a typical one
    course: Course  # from `state`

    @property
    def gap(self) -> float:
        return relative_gap(self.evaluation.gain, self.upper_bound)


def overview_of(plan: Plan, seed: int, deadline: Deadline) -> Overview:
    scenario = plan.scenario
    evaluation = evaluate(plan, seed=seed, time_limit=deadline.share(0.3).time_limit)
    methods = [*BASELINES, DEFAULT_METHOD] if plan.method in BASELINES else BASELINES
    methods = [method for method in methods if method != plan.method]
    each = deadline.share(1 / (len(methods) + 1)).time_limit
    comparison = compare(scenario, methods, seed=seed, time_limit=each)
    rivals = {result.method: result.solution for result in comparison.results if result.solution}
    state = _typical_state(plan, evaluation, seed)
    table = table_at(plan, state)
    likely = np.count_nonzero(scenario.sync.survival(state.phase, _MOST_AGES) > 0.1)
    evaluator = StretchEvaluator(scenario, table.palette, joint=False)
    course = evaluator.course(table, state, state.phase, int(likely))
    bound = comparison.upper_bound if plan.upper_bound is None else plan.upper_bound
    return Overview(plan, evaluation, bound, dict(rivals), state, course)


def _typical_state(plan: Plan, evaluation: Evaluation, seed: int) -> SyncState:
    scenario, regime = plan.scenario, _richest_regime(plan.scenario)
    if isinstance(plan, TabulatedPlan):
        shares = sync_chain(scenario, plan.table).shares.reshape(scenario.state_shape)[:, regime]
        place, *levels = np.unravel_index(shares.argmax(), shares.shape)
        return SyncState(scenario.sync.phases[place], regime, np.array(levels, np.int64))
    if isinstance(plan, OnlinePlan):
        guess = sync_state(scenario, spread_levels(plan.occupancy[regime], seed, 0), regime=regime)
        if len(scenario.regimes) > 1:
            return guess
        run = Run(plan, guess, seed)
        for _ in range(_SETTLING_SYNCS):
            run.play_stretch(table_at(plan, run.state))
        return run.state
    means = [round(node.mean_battery) for node in evaluation.nodes]
    return sync_state(scenario, means, regime=regime)


def _richest_regime(scenario: Scenario) -> int:
    """Return the regime that brings the most packets' worth of energy over all time."""
    packets = [
        sum(node.harvest_in(name).mean / node.cost for node in scenario.nodes)
        for name in scenario.regimes.names
    ]
    return int(np.argmax(scenario.regimes.shares * np.minimum(packets, 1.0)))
