"""Several methods on one scenario, against one bound."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from time import perf_counter

from harvestmac.bounds.choice import Bound, upper_bound
from harvestmac.evaluation.results import parts_of
from harvestmac.model.plan import Plan
from harvestmac.model.scenario import Scenario, require_scenario
from harvestmac.planning.bounding import bounded, leaves_grid
from harvestmac.planning.evaluate import evaluate
from harvestmac.planning.idealized import idealized
from harvestmac.planning.inner import Settings
from harvestmac.planning.methods import DEFAULT_METHOD, Method, baselines_for, methods_named
from harvestmac.planning.sizing import is_tabulated
from harvestmac.planning.slotwise import solve_untabulated
from harvestmac.planning.solution import Solution, believable
from harvestmac.planning.solve import is_paced, solve
from harvestmac.playing.recording import recording_for
from harvestmac.studies.replay import Replay, replay_on
from harvestmac.support.brief import brief_text
from harvestmac.support.errors import InputError
from harvestmac.support.progress import Deadline, labelled
from harvestmac.support.threads import serial_algebra
from harvestmac.weather.sources import Traces

_GRACE_SECONDS = 1.5  # past the time limit, after which no method is begun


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
    """Results in the order asked for. Every solution's gap is to the same bound.

    That is `upper_bound` on the gain, or for the objective "age", `lower_bound` on the mean age.
    """

    results: tuple[MethodResult, ...]
    upper_bound: float
    bound_source: str
    lower_bound: float | None = None

    def __repr__(self) -> str:
        key, bound = (
            ("gain", self.upper_bound)
            if self.lower_bound is None
            else ("mean_age", self.lower_bound)
        )
        lines = (
            f"  {r.method}: {brief_text(getattr(r.solution, key, r.refusal))}" for r in self.results
        )
        return "\n".join([f"Comparison of {key}, with the bound {bound:.6g}:", *lines])


def compare(
    scenario: Scenario,
    methods: str | Sequence[str | Plan] | None = None,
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
        methods: Names as for `solve`, and plans for this scenario, such as those of `make_plan`.
            By default, "best-response" and the objective's baselines.
        seed: Simulated gains all use it, and so meet the same harvests, packets and SYNC slots.
        time_limit: In seconds, which the methods share.
        replay: Also play each plan on measured harvest, all with the same packets and SYNC slots.
        trace, start, end, slots: What to replay, as for `replay`. Each implies `replay=True`.

    Example:
        >>> import harvestmac as hm
        >>> scenario = hm.Scenario([hm.Node(2, 1, 1.0)] * 2, hm.Sync(0.1))
        >>> [round(r.solution.gain, 2) for r in hm.compare(scenario, "round-robin,aloha").results]
        [1.0, 0.5]
    """
    require_scenario(scenario)
    deadline = Deadline(time_limit)
    last_call = deadline.less(-_GRACE_SECONDS)
    usual = (DEFAULT_METHOD, *baselines_for(scenario.objective))
    chosen = _contenders(scenario, usual if methods is None else methods)
    Settings(seed)  # a bad seed is an error, and no method's refusal
    recording = None
    if replay or any(choice is not None for choice in (trace, start, end, slots)):
        recording = recording_for(scenario, trace, start, end, slots, seed)
    solving = deadline.share(0.6) if recording else deadline
    results: list[MethodResult] = []
    with serial_algebra():
        shared = None
        if idealized(scenario) is scenario and scenario.fits_slotwise:
            shared = upper_bound(scenario, solving.share(0.2))
        for number, method in enumerate(chosen):
            share = solving.share(1 / (len(chosen) - number))
            if isinstance(method, Plan):
                results.append(_evaluated(method, seed, share))
            elif last_call.passed and any(result.solution for result in results):
                results.append(MethodResult(method.name, None, 0.0, "no time was left for it."))
            else:
                results.append(_run(scenario, method, shared, seed, share))
    solved = [result.solution for result in results if result.solution]
    if not solved:
        raise InputError(str(results[0].refusal))
    # Parametric rules and a user's own may leave the action grid. No other bound covers them.
    tightest = min(
        solved, key=lambda s: (not leaves_grid(s.plan), -(s.lower_bound or 0), s.upper_bound)
    )
    results = [_against(each, tightest) for each in results]
    for number, each in enumerate(results):
        if recording and each.solution:
            share = deadline.share(1 / (len(results) - number)).less(-_GRACE_SECONDS / len(results))
            results[number] = replace(
                each, replay=replay_on(each.solution.plan, recording, seed, share)
            )
    return Comparison(
        tuple(results), tightest.upper_bound, tightest.bound_source, tightest.lower_bound
    )


def _contenders(scenario: Scenario, given: str | Sequence[str | Plan]) -> list[Method | Plan]:
    chosen: list[Method | Plan] = []
    for each in [given] if isinstance(given, str | Plan) else given or [""]:
        if not isinstance(each, Plan):
            chosen += [method for method in methods_named(each) if method not in chosen]
        elif each.scenario == scenario:
            chosen.append(each)
        else:
            raise InputError(f"the plan '{each.method}' is for another scenario. Give its own.")
    return chosen


def _run(
    scenario: Scenario, method: Method, bound: Bound | None, seed: int, deadline: Deadline
) -> MethodResult:
    """A plan with no table can use a `bound` that is known already."""
    began = perf_counter()
    try:
        with labelled(f"Comparing: solving with {method.name}"):
            if (
                bound is None
                or is_paced(scenario, method)
                or (method.solver and is_tabulated(scenario, method, "auto"))
            ):
                solution = solve(scenario, method.name, seed=seed, time_limit=deadline.time_limit)
            else:
                solution = solve_untabulated(scenario, method, bound, seed, deadline)
                solution = replace(solution, **parts_of(believable(solution.plan, solution)))
    except InputError as error:
        return MethodResult(method.name, None, perf_counter() - began, str(error))
    return MethodResult(method.name, solution, perf_counter() - began)


def _evaluated(plan: Plan, seed: int, deadline: Deadline) -> MethodResult:
    began = perf_counter()
    if plan.upper_bound is None:
        plan = bounded(plan, deadline.share(0.3))
    found = evaluate(plan, seed=seed, time_limit=deadline.time_limit)
    assert isinstance(found, Solution)
    return MethodResult(plan.method, found, perf_counter() - began)


def _against(result: MethodResult, other: Solution) -> MethodResult:
    if result.solution is None:
        return result
    plan = replace(
        result.solution.plan, upper_bound=other.upper_bound, lower_bound=other.lower_bound
    )
    solution = replace(
        result.solution,
        plan=plan,
        upper_bound=other.upper_bound,
        lower_bound=other.lower_bound,
        bound_source=other.bound_source,
    )
    return replace(result, solution=solution)
