"""The main job: a plan for a scenario, with its figures and a bound."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from harvestmac.evaluation.results import parts_of
from harvestmac.model.limits import MAX_BATTERY_LEVELS, MAX_SLOTWISE_CAPACITY
from harvestmac.model.plan import Plan
from harvestmac.model.scenario import Scenario, require_scenario
from harvestmac.planning.idealized import idealized, is_ideal
from harvestmac.planning.methods import DEFAULT_METHOD, Method, method_named
from harvestmac.planning.sizing import KINDS
from harvestmac.planning.slotwise import OUTER_METHODS, settings_for, solve_slotwise
from harvestmac.planning.solution import Solution, believable
from harvestmac.support.errors import InputError, suggestion
from harvestmac.support.progress import Deadline
from harvestmac.support.threads import serial_algebra

if TYPE_CHECKING:
    from harvestmac.playing.measuring import Recording


def solve(
    scenario: Scenario,
    method: str = DEFAULT_METHOD,
    *,
    seed: int = 0,
    time_limit: float | None = None,
    kind: str = "auto",
    outer: str = "policy-iteration",
    family: Any = None,
    fair: bool = False,
    certify: bool = False,
) -> Solution:
    """Compute a plan, its figures, and a proven bound on what any plan can do.

    In physical units, the figures are those of a play in joules on the scenario's own harvest.

    Args:
        method: "best-response"; the paper's "optimal", "wcsp" or "parametric"; or a baseline:
            "orthogonal", "round-robin", "symmetric", "aloha", "fixed-interval", "send-when-able".
        time_limit: In seconds. A tabulated search goes on improving until then. If it leaves no
            time to estimate the figures, they are NaN.
        kind: "tabulated", "online", "paced", or "auto" to choose by size.
        outer: "policy-iteration", or the paper's relative "value-iteration".
        family: The rules of the "parametric" method: a name, or a family of your own.
        fair: Maximize Σ weight × log(reward).
        certify: Spend longer on a tighter bound.

    Example:
        >>> import harvestmac as hm
        >>> node = hm.Node(capacity=1, cost=1, harvest=0.1)
        >>> round(hm.solve(hm.Scenario([node], hm.Sync(0.05), objective="age")).mean_age, 3)
        8.713
    """
    require_scenario(scenario)
    deadline, chosen = Deadline(time_limit), method_named(method)
    settings_for(chosen, seed, family)
    paced = is_paced(scenario, chosen, kind, outer != OUTER_METHODS[0])
    if fair and scenario.objective == "age":
        raise InputError("fairness is for throughput: the mean age already needs every node.")
    options = (kind, outer, family, fair, certify)
    if not paced and is_ideal(scenario) and idealized(scenario) is scenario:
        found = solve_slotwise(scenario, chosen, seed, deadline, *options)
        return replace(found, **parts_of(believable(found.plan, found)))
    from harvestmac.planning.played import solve_paced, solve_then_play

    with serial_algebra():
        if paced:
            return solve_paced(scenario, chosen, seed, deadline, fair)
        return solve_then_play(scenario, chosen, seed, deadline, options)


def plan_only(
    scenario: Scenario, method: Method, recording: "Recording | None", seed: int, deadline: Deadline
) -> Plan:
    """Return the plan of `solve`, and spare its bound and figures where they are separate work."""
    if not is_paced(scenario, method):
        return solve(scenario, method.name, seed=seed, time_limit=deadline.time_limit).plan
    from harvestmac.planning.paced.solve import paced_plan

    return paced_plan(scenario, method, recording, seed, deadline)


def is_paced(
    scenario: Scenario, method: Method, kind: str = "auto", by_values: bool = False
) -> bool:
    """Decide between a paced plan and the other kinds, and refuse at once what cannot be done."""
    if kind not in KINDS:
        raise InputError(f"there is no kind of plan '{kind}'. {suggestion(kind, KINDS)}")
    can_pace = method.paced and not by_values
    if kind == "paced" and not can_pace:
        raise InputError(f"'{method.name}' makes no paced plan this way. Leave the kind out.")
    if not method.slotwise and (by_values or kind not in ("auto", "paced")):
        raise InputError(f"'{method.name}' makes paced plans only. Leave the kind and outer out.")
    if kind == "paced" or not method.slotwise:
        return True
    if can_pace and kind == "auto":
        from harvestmac.planning.paced.choice import needs_pacing

        if needs_pacing(scenario):
            return True
    if scenario.objective == "age":
        raise InputError(
            f"the objective 'age' needs a paced plan, which '{method.name}' does not make this "
            f"way. Use '{DEFAULT_METHOD}', and leave the kind of plan out."
        )
    if not scenario.fits_slotwise:
        raise InputError(
            f"only a paced plan takes a capacity above {MAX_SLOTWISE_CAPACITY:,}, or over "
            f"{MAX_BATTERY_LEVELS:,} for nodes × levels × regimes. Use '{DEFAULT_METHOD}', and "
            "leave the kind of plan out."
        )
    return False
