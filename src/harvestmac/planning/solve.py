"""The main job: a plan for a scenario, with its gain and a bound."""

from typing import Any

from harvestmac.model.scenario import Scenario, require_scenario
from harvestmac.planning.methods import DEFAULT_METHOD, method_named
from harvestmac.planning.slotwise import solve_slotwise
from harvestmac.planning.solution import Solution
from harvestmac.support.errors import InputError
from harvestmac.support.progress import Deadline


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
    """Compute a plan, its gain, and a proven upper bound on the gain of any plan.

    Args:
        method: "best-response"; the paper's "optimal", "wcsp" or "parametric"; or one of the
            baselines "orthogonal", "round-robin", "symmetric" and "aloha".
        time_limit: In seconds. A tabulated search goes on improving until then.
        kind: "tabulated", "online", or "auto" to choose by size.
        outer: "policy-iteration", or the paper's relative "value-iteration".
        family: The rules of the "parametric" method: a name, or a family of your own.
        fair: Replace the weights by those that maximize Σ weight × log(reward).
        certify: Spend minutes on a tighter bound.
    """
    require_scenario(scenario)
    deadline = Deadline(time_limit)
    chosen = method_named(method)
    if not scenario.fits_slotwise:
        raise InputError("the stores hold too many levels. Use larger quanta, or fewer nodes.")
    return solve_slotwise(scenario, chosen, seed, deadline, kind, outer, family, fair, certify)
