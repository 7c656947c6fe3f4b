"""Tabulated, on-line and fixed plans: those that are made slot by slot, in quanta."""

from dataclasses import replace
from typing import Any

import numpy as np

from harvestmac.bounds.choice import Bound, upper_bound
from harvestmac.evaluation.results import Evaluation
from harvestmac.model.plan import Plan, TabulatedPlan
from harvestmac.model.scenario import Scenario
from harvestmac.planning.evaluate import evaluate_until
from harvestmac.planning.fairness import FATIGUE, fairly_weighted
from harvestmac.planning.inner import Settings
from harvestmac.planning.methods import DEFAULT_METHOD, Method
from harvestmac.planning.outer import Iterate, improve_plan
from harvestmac.planning.sizing import is_tabulated
from harvestmac.planning.solution import Solution
from harvestmac.support.errors import InputError, suggestion
from harvestmac.support.progress import Deadline
from harvestmac.support.threads import serial_algebra

OUTER_METHODS = ("policy-iteration", "value-iteration")


def solve_slotwise(
    scenario: Scenario,
    chosen: Method,
    seed: int,
    deadline: Deadline,
    kind: str = "auto",
    outer: str = OUTER_METHODS[0],
    family: Any = None,
    fair: bool = False,
    certify: bool = False,
) -> Solution:
    """The arguments are those of `solve`."""
    settings = settings_for(chosen, seed, family)
    if outer not in OUTER_METHODS:
        raise InputError(f"there is no outer method '{outer}'. {suggestion(outer, OUTER_METHODS)}")
    if chosen.solver is None and kind != "auto":
        raise InputError(f"'{chosen.name}' makes fixed plans only. Leave the kind of plan out.")
    tabulated = chosen.solver is not None and is_tabulated(scenario, chosen, kind)
    if not tabulated and (certify or outer != OUTER_METHODS[0]):
        raise InputError(
            f"{'a certificate' if certify else outer} needs a tabulated plan. "
            f"Use '{DEFAULT_METHOD}' on a smaller network, or leave that option out."
        )
    if certify:
        from harvestmac.bounds.certificate import check_certifiable

        check_certifiable(scenario)
    by_values = outer != OUTER_METHODS[0]

    def trial(weighted: Scenario) -> Evaluation:
        if tabulated:
            return _tabulate(
                weighted, chosen, settings, deadline.share(0.1), by_values, certify=False
            )
        plan = _untabulated_plan(weighted, chosen, seed, deadline.share(0.1), fair=True)
        return evaluate_until(plan, seed, deadline.share(0.2))

    with serial_algebra():
        if fair:
            scenario = fairly_weighted(scenario, trial, deadline.share(0.6))
        if tabulated:
            return _tabulate(scenario, chosen, settings, deadline, by_values, certify)
        bound = upper_bound(scenario, deadline.share(0.3))
        return solve_untabulated(scenario, chosen, bound, seed, deadline, fair)


def settings_for(method: Method, seed: int, family: Any) -> Settings:
    if family is not None and method.name != "parametric":
        raise InputError(f"'{method.name}' has no family of rules. Use the method 'parametric'.")
    return Settings(seed, family)


def solve_untabulated(
    scenario: Scenario,
    method: Method,
    bound: Bound,
    seed: int,
    deadline: Deadline,
    fair: bool = False,
) -> Solution:
    """Make a fixed or an on-line plan, for a scenario whose `bound` is known."""
    plan = _untabulated_plan(scenario, method, seed, deadline.share(0.5), fair)
    return _solution(plan, evaluate_until(plan, seed, deadline), bound, deadline.passed)


def _untabulated_plan(
    scenario: Scenario, method: Method, seed: int, deadline: Deadline, fair: bool
) -> Plan:
    if method.solver is None:
        from harvestmac.planning.baselines.plans import fixed_plan

        return fixed_plan(scenario, method.name, deadline)
    from harvestmac.planning.online.plan import online_plan

    plan = online_plan(scenario, method.name, method.exclusive, seed, deadline)
    return replace(plan, fatigue=FATIGUE) if fair else plan


def _tabulate(
    scenario: Scenario,
    method: Method,
    settings: Settings,
    deadline: Deadline,
    by_values: bool,
    certify: bool,
) -> Solution:
    solver = method.inner_solver(scenario, settings)
    bound = upper_bound(scenario, deadline.share(0.5), solver.leaves_grid)
    start = np.zeros(scenario.state_shape) if by_values or bound.bias is None else bound.bias
    searching = deadline.share(0.15) if certify else deadline
    result = improve_plan(solver, start, bound.value, searching, by_values)
    # An inner solver's bound covers the rules that it searched: those on the grid.
    if result.upper_bound < bound.value:
        bound = Bound(result.upper_bound, method.name)
    if certify:
        from harvestmac.bounds.certificate import certified_bound

        covered = replace(scenario, levels=None) if solver.leaves_grid else scenario
        certified = certified_bound(covered, result.chain.bias, deadline)
        if certified < bound.value:
            bound = Bound(certified, "certificate")
    plan = TabulatedPlan(scenario, method.name, result.table)
    cut = result.limit_reached or deadline.passed
    return _solution(plan, result.chain.evaluation, bound, cut, result.iterates)


def _solution(
    plan: Plan, found: Evaluation, bound: Bound, cut: bool, iterates: tuple[Iterate, ...] = ()
) -> Solution:
    return Solution(
        found.gain,
        found.gain_stderr,
        found.nodes,
        found.limit_reached or cut,
        plan=replace(plan, upper_bound=bound.value),
        upper_bound=bound.value,
        bound_source=bound.source,
        iterates=iterates,
    )
