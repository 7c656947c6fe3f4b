"""Several methods on one scenario, against one bound."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from time import perf_counter

from harvestmac.bounds.choice import Bound, upper_bound
from harvestmac.model.scenario import Scenario, require_scenario
from harvestmac.planning.inner import Settings
from harvestmac.planning.methods import BASELINES, DEFAULT_METHOD, Method, methods_named
from harvestmac.planning.sizing import is_tabulated
from harvestmac.planning.slotwise import solve_untabulated
from harvestmac.planning.solution import Solution
from harvestmac.planning.solve import solve
from harvestmac.studies.replay import Replay, recording_for
from harvestmac.support.errors import InputError
from harvestmac.support.progress import Deadline, labelled
from harvestmac.support.threads import serial_algebra
from harvestmac.weather.sources import Traces


@dataclass(frozen=True)
class MethodResult:
    """A method's `solution` and the time that it took, or else the `refusal` that says why not.

    `replay` is the solution's plan on measured harvest, if that was asked for.
    """

    method: str
    solution: Solution | None
    seconds: float
    refusal: str | None = None
    replay: Replay | None = None


@dataclass(frozen=True)
class Comparison:
    """Results in the order asked for. Every solution's gap is to the same `upper_bound`."""

    results: tuple[MethodResult, ...]
    upper_bound: float
    bound_source: str


def compare(
    scenario: Scenario,
    methods: str | Sequence[str] = (DEFAULT_METHOD, *BASELINES),
    *,
    seed: int = 0,
    time_limit: float | None = None,
    replay: bool = False,
    trace: Traces | None = None,
    start: str | None = None,
    end: str | None = None,
    slots: int | None = None,
) -> Comparison:
    """Solve a scenario with each method. One that refuses it does not stop the others.

    Args:
        methods: Names as for `solve`. By default, "best-response" and the four baselines.
        seed: Simulated gains all use it, and so meet the same harvests, packets and SYNC slots.
        time_limit: In seconds, for solving with each method.
        replay: Also play each plan on measured harvest, all with the same packets and SYNC slots.
        trace, start, end, slots: What to replay, as for `replay`. Each implies `replay=True`.
    """
    require_scenario(scenario)
    chosen = methods_named(methods)
    Settings(seed)  # a bad seed is an error, and no method's refusal
    recording = None
    if replay or any(choice is not None for choice in (trace, start, end, slots)):
        recording = recording_for(scenario, trace, start, end, slots)
    with serial_algebra():
        bound = upper_bound(scenario, Deadline(time_limit))
        results = [_run(scenario, method, bound, seed, time_limit) for method in chosen]
    solved = [result.solution for result in results if result.solution]
    if not solved:
        raise InputError(str(results[0].refusal))
    own = {each.method: Bound(each.upper_bound, each.bound_source) for each in solved}
    # Parametric rules leave the action grid, so no other method's bound covers them.
    bound = own.get("parametric") or min(own.values(), key=lambda each: each.value)
    results = [_against(each, bound) for each in results]
    if recording:
        results = [
            replace(each, replay=recording.play(each.solution.plan, each.solution, seed))
            if each.solution
            else each
            for each in results
        ]
    return Comparison(tuple(results), bound.value, bound.source)


def _run(
    scenario: Scenario, method: Method, bound: Bound, seed: int, time_limit: float | None
) -> MethodResult:
    began = perf_counter()
    try:
        with labelled(f"Comparing: solving with {method.name}"):
            if method.solver is not None and is_tabulated(scenario, method, "auto"):
                solution = solve(scenario, method.name, seed=seed, time_limit=time_limit)
            else:
                solution = solve_untabulated(scenario, method, bound, seed, Deadline(time_limit))
    except InputError as error:
        return MethodResult(method.name, None, perf_counter() - began, str(error))
    return MethodResult(method.name, solution, perf_counter() - began)


def _against(result: MethodResult, bound: Bound) -> MethodResult:
    if result.solution is None:
        return result
    plan = replace(result.solution.plan, upper_bound=bound.value)
    solution = replace(
        result.solution, plan=plan, upper_bound=bound.value, bound_source=bound.source
    )
    return replace(result, solution=solution)
