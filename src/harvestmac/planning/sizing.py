"""Whether a scenario gets a table of all its SYNC states, or a plan that works on-line."""

import math

import numpy as np

from harvestmac.model.scenario import Scenario
from harvestmac.planning.methods import DEFAULT_METHOD, Method
from harvestmac.planning.response.solver import planning_horizon
from harvestmac.support.errors import InputError, suggestion

KINDS = ("auto", "tabulated", "online", "paced")
MAX_TABLE_STATES = 7_000  # their dense chain takes 400 MB
MAX_TABLE_CELLS = 100_000_000  # states × nodes × slots × levels
_AUTO_TABLE_STATES = 3_000  # a dense solve within a second
_AUTO_TABLE_CELLS = 8_000_000  # keeps the plan file small
_AUTO_TABLE_WORK = 3e8  # states × nodes × slots × joint levels: about half a minute
_LIGHT_LOAD = 0.25  # packets a slot


def is_tabulated(scenario: Scenario, method: Method, kind: str) -> bool:
    """Decide the kind of plan, and refuse at once what cannot be done."""
    if kind not in KINDS:
        raise InputError(f"there is no kind of plan '{kind}'. {suggestion(kind, KINDS)}")
    if kind == "online" and not method.online:
        raise InputError(f"'{method.name}' makes only tabulated plans. Use '{DEFAULT_METHOD}'.")
    if kind == "online":
        return False
    if kind == "auto" and method.online:
        return _fits(scenario, _AUTO_TABLE_STATES, _AUTO_TABLE_CELLS, _AUTO_TABLE_WORK)
    if not _fits(scenario, MAX_TABLE_STATES, MAX_TABLE_CELLS):
        raise InputError(
            f"the scenario has {state_count_text(scenario)} SYNC states, and a table holds at most "
            f"{MAX_TABLE_STATES:,} states and {MAX_TABLE_CELLS:,} probabilities. "
            f"Use the method '{DEFAULT_METHOD}' with an on-line plan, which takes any size."
        )
    return True


def is_grid_coarse(scenario: Scenario) -> bool:
    """Whether load is light, and yet the grid's least chance is above a typical node's income."""
    regimes = scenario.regimes
    harvests = [
        [n.harvest_in(name).mean / n.cost for n in scenario.nodes] for name in regimes.names
    ]
    income = np.maximum(regimes.shares @ harvests, 0.0)
    step = 1 / (scenario.levels - 1) if scenario.levels else 0.0
    return bool(income.sum() <= _LIGHT_LOAD and income.mean() < step)


def state_count_text(scenario: Scenario) -> str:
    count = scenario.state_count
    return f"{count:,}" if count < 10**12 else f"about 10^{math.log10(count):.0f}"


def _fits(scenario: Scenario, states: int, cells: int, work: float = math.inf) -> bool:
    if scenario.state_count > states:
        return False
    horizons = (planning_horizon(scenario, p, scenario.state_count) for p in scenario.sync.phases)
    slots = max(len(horizon.survival) for horizon in horizons)
    rows, shape = scenario.state_count * len(scenario.nodes) * slots, scenario.battery_shape
    return rows * max(shape) <= cells and rows * math.prod(shape) <= work
