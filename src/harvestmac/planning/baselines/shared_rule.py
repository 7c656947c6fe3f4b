"""ALOHA and the symmetric rule, tuned on the model of independent batteries."""

from dataclasses import replace

import numpy as np

from harvestmac.model.channel import best_crowd
from harvestmac.model.scenario import Scenario
from harvestmac.planning.baselines.polish import Objective, Search, level_marks, on_grid
from harvestmac.planning.baselines.shared_model import LOWEST_CHANCE, SharedModel
from harvestmac.support.progress import Deadline, progress

_MOST_KNOTS = 32  # a rule is smooth in the level, and each knot is a variable
_CLIMB_SECONDS = 3.0  # reckoned from sizes


def shared_search(scenario: Scenario, deadline: Deadline) -> Search:
    rows = [(regime,) for regime in range(len(scenario.regimes))]
    return Search(rows, min(node.cost for node in scenario.nodes), scenario.levels, deadline)


def flat_rules(scenario: Scenario) -> list[np.ndarray]:
    """Return rules with one probability throughout, over the whole range, rising."""
    chances = np.unique(on_grid(np.geomspace(1e-8, 1, 41), scenario.levels))
    shape = (len(scenario.regimes), max(scenario.battery_shape))
    # The likeliest guess comes first, in case there is time for no other.
    crowd = best_crowd(scenario.interference, len(scenario.nodes)) / len(scenario.nodes)
    guess = on_grid(np.array(max(crowd, chances[chances > 0][0])), scenario.levels)
    return [np.full(shape, chance) for chance in (guess, *chances)]


def shared_rules(scenario: Scenario, flat: bool, deadline: Deadline) -> list[np.ndarray]:
    """Return ALOHA's rule [regime, level] and, unless `flat`, the symmetric one after it."""
    model, search = SharedModel(scenario), shared_search(scenario, deadline)
    objective = Objective(model.gain, model.seconds)
    rules = [search.best_of(objective, flat_rules(scenario))]
    for each in [replace(search, flat=True)] + [search] * (not flat):
        smooth = _climb(model, rules[-1], each)
        starts = [rules[-1], *_roundings(smooth, scenario.levels)]
        rule = each.polish(objective, each.best_of(objective, starts), 1.5 if each.grid else 0.3)
        if model.keeps_step(rule):  # a little chance breaks the rhythm
            below_one = 1 - max(0.1, 1 / (each.grid - 1) if each.grid else 0.0)
            rule = np.minimum(rule, on_grid(np.array(below_one), each.grid) or 1.0)
        rules.append(rule if len(rules) == 1 else each.best_of(objective, [rules[-1], rule]))
    return rules[1:]


def _roundings(rule: np.ndarray, grid: int | None) -> list[np.ndarray]:
    if grid is None:
        return [rule]
    return [on_grid(rule + shift / (grid - 1), grid) for shift in np.linspace(-0.45, 0.45, 7)]


def _climb(model: SharedModel, rule: np.ndarray, search: Search) -> np.ndarray:
    """Run L-BFGS on the logarithm of the rule, which is linear between knots."""
    from scipy.optimize import minimize

    level = np.arange(rule.shape[1])
    knots = level_marks(search.lowest, level[-1], _MOST_KNOTS)[: 1 if search.flat else None]
    basis = np.array([np.interp(level, knots, unit) for unit in np.eye(len(knots))])
    scale = model.gain(rule)
    if scale <= 0 or search.deadline.passed:
        return rule

    def rule_of(logs: np.ndarray) -> np.ndarray:
        return np.minimum(np.exp(logs.reshape(len(rule), -1) @ basis), 1.0)

    def loss(logs: np.ndarray) -> tuple[float, np.ndarray]:
        trial = rule_of(logs)
        gain, gradient = model.gain_and_gradient(trial)
        return -gain / scale, ((gradient * trial) @ basis.T).ravel() / -scale

    def watch(_: object) -> None:
        progress("Tuning the rule that all nodes share")
        if search.deadline.passed:
            raise StopIteration

    start = np.log(np.maximum(rule[:, knots.astype(int)], LOWEST_CHANCE)).ravel()
    calls = int(np.clip(_CLIMB_SECONDS / model.seconds, 40, 600))
    found = minimize(
        loss,
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=[(np.log(LOWEST_CHANCE), 0.0)] * len(start),
        callback=watch,
        options={"maxfun": calls, "ftol": 1e-11, "gtol": 1e-9, "maxcor": 30},
    )
    return rule_of(found.x)
