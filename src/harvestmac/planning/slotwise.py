"""Tabulated, on-line and fixed plans: those that are made slot by slot, in quanta."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from harvestmac.bounds.choice import Bound, centralized_bound, tightest_bound, upper_bound
from harvestmac.evaluation.exact import solving_seconds
from harvestmac.evaluation.results import Evaluation, no_estimate
from harvestmac.evaluation.stretch import stretch_seconds
from harvestmac.model.plan import Plan, TabulatedPlan
from harvestmac.model.scenario import Scenario
from harvestmac.planning.evaluate import evaluate_until
from harvestmac.planning.fairness import FATIGUE, fairly_weighted
from harvestmac.planning.fallback import Fallback, is_shown_to_match, offer_first_plan, solution_of
from harvestmac.planning.gain import GRACE_SECONDS
from harvestmac.planning.inner import InnerSolver, Settings
from harvestmac.planning.methods import DEFAULT_METHOD, Method
from harvestmac.planning.outer import improve_plan
from harvestmac.planning.sizing import is_grid_coarse, is_tabulated
from harvestmac.planning.solution import Solution
from harvestmac.support.best import offer
from harvestmac.support.errors import InputError, suggestion
from harvestmac.support.progress import Deadline
from harvestmac.support.threads import serial_algebra

OUTER_METHODS = ("policy-iteration", "value-iteration")
_MOMENT = 0.2  # seconds to evaluate a table so small that no limit need drop it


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
    by_values = outer != OUTER_METHODS[0]
    if by_values and not tabulated:
        raise InputError(
            f"{outer} needs a tabulated plan. "
            f"Use '{DEFAULT_METHOD}' on a smaller network, or leave that option out."
        )
    offer_first_plan(scenario)

    def trial(weighted: Scenario) -> Evaluation:
        try:
            if tabulated:
                solver, short = chosen.inner_solver(weighted, settings), deadline.share(0.1)
                bound = centralized_bound(_covered(solver), short.share(0.5))
                *_, last = improve_plan(solver, bound, (short, deadline.share(0.3)), by_values)
                return last.chain.evaluation
            plan = _untabulated_plan(weighted, chosen, seed, deadline.share(0.1), fair=True)
            return evaluate_until(plan, seed, deadline.share(0.2))
        except TimeoutError:
            return no_estimate(weighted)

    with serial_algebra():
        if fair:
            scenario = fairly_weighted(scenario, trial, deadline.share(0.6))
        if tabulated:
            return _tabulate(scenario, chosen, settings, deadline, by_values, certify)
        bound = upper_bound(scenario, bounding := deadline.share(0.3))
        cut = bounding.passed
        planning = deadline.share(0.4) if certify else deadline
        found = solve_untabulated(scenario, chosen, bound, seed, planning, fair)
        if certify:
            offer(found.plan, found)
            bound = tightest_bound(scenario, bound, found.gain, deadline)
        return solution_of(found.plan, found, bound, cut or (certify and deadline.passed))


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
    fallback = Fallback(scenario, bound, seed, deadline if method.online else Deadline())
    # Where sharing a slot seldom pays, it must be shown to beat slots with one owner.
    doubtful = method.online and not method.exclusive and is_grid_coarse(scenario)
    methods, found = [replace(method, exclusive=True)] * doubtful + [method], None
    with suppress(TimeoutError):
        for done, each in enumerate(methods):
            own = deadline.share(1 / (len(methods) - done))
            planning = own.share(0.5)
            plan = _untabulated_plan(scenario, each, seed, planning, fair)
            hurried = planning.passed
            if found is None and not (hurried and method.online):
                offer(replace(plan, upper_bound=bound.value))
            latest = solution_of(plan, evaluate_until(plan, seed, own), bound, hurried)
            found = latest if found is None or is_shown_to_match(latest, found) else found
    return fallback.unless_beaten(found)


def _untabulated_plan(
    scenario: Scenario, method: Method, seed: int, deadline: Deadline, fair: bool
) -> Plan:
    if method.solver is None:
        from harvestmac.planning.baselines.plans import fixed_plan

        return fixed_plan(scenario, method.name, deadline)
    from harvestmac.planning.online.plan import online_plan

    plan = online_plan(scenario, method.name, method.exclusive, seed, deadline)
    return replace(plan, fatigue=FATIGUE) if fair else plan


def _covered(solver: InnerSolver) -> Scenario:
    """Return the scenario whose bound covers the solver's rules."""
    return replace(solver.scenario, levels=None) if solver.leaves_grid else solver.scenario


def _tabulate(
    scenario: Scenario,
    method: Method,
    settings: Settings,
    deadline: Deadline,
    by_values: bool,
    certify: bool,
) -> Solution:
    cutoff = deadline.less(-2 * GRACE_SECONDS)
    solver = method.inner_solver(scenario, settings)
    bound = upper_bound(_covered(solver), deadline.share(0.5))
    fallback = Fallback(scenario, bound, settings.seed, deadline)
    if method.online and scenario.state_count * stretch_seconds(scenario, joint=True) < _MOMENT:
        cutoff = Deadline()
    searching, found = deadline.share(0.15) if certify else deadline, None
    with suppress(TimeoutError):
        for result in improve_plan(solver, bound, (searching, cutoff), by_values):
            # An inner solver's bound covers the rules that it searched: those on the grid.
            if result.upper_bound < bound.value:
                bound = Bound(result.upper_bound, method.name, bound.bias)
            plan = TabulatedPlan(scenario, method.name, result.table)
            found = solution_of(
                plan, result.chain.evaluation, bound, result.limit_reached, result.iterates
            )
            if not fallback.beats(found):
                offer(found.plan, found)
    if found is None:
        return fallback.unless_beaten(None)
    if certify:
        affordable = deadline.remaining > solving_seconds(scenario.state_count)
        bias = result.chain.bias if affordable else None
        bound = tightest_bound(_covered(solver), bound, found.gain, deadline, bias)
    # A family of rules may be below round-robin at its best, which is then the answer asked for.
    if not (solver.leaves_grid and len(found.iterates) > 1):
        found = fallback.unless_beaten(found)
    return solution_of(found.plan, found, bound, deadline.passed, found.iterates)
