"""The tightest bound that a scenario's size allows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from harvestmac.bounds.centralized import is_tractable, solve_centralized
from harvestmac.model.scenario import Scenario
from harvestmac.support.progress import Deadline


class Bound(NamedTuple):
    value: float
    source: str
    bias: np.ndarray | None = None  # of the centralized controller, by SYNC state


def upper_bound(scenario: Scenario, deadline: Deadline, any_probability: bool = False) -> Bound:
    """With `any_probability`, the bound also covers rules that leave the scenario's grid."""
    if any_probability:
        scenario = replace(scenario, levels=None)
    if not _can_earn(scenario):
        return Bound(0.0, "centralized")
    bounds = []
    if is_tractable(scenario, seconds=deadline.remaining + 1):
        centralized = solve_centralized(scenario, deadline)
        bounds.append(Bound(centralized.upper_bound, "centralized", centralized.bias))
        if not deadline.passed:
            return bounds[0]
    from harvestmac.bounds.relaxed import relaxed_bound

    bounds.append(Bound(relaxed_bound(scenario, deadline), "relaxed"))
    return min(bounds, key=lambda bound: bound.value)._replace(bias=bounds[0].bias)


def _can_earn(scenario: Scenario) -> bool:
    return any(
        node.weight * node.value.expected(1.0) > 0
        and any(node.harvest_in(regime).amounts[-1] > 0 for regime in scenario.regimes.names)
        for node in scenario.nodes
    )
