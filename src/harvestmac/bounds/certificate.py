"""A bound for two nodes that accounts for what each cannot see of the other.

It is an information relaxation. A central controller still sees both batteries, but pays a penalty
when one node's action follows the other's luck since the last SYNC. No real plan pays anything on
average, so every choice of penalty gives a bound, and the search for a good one can stop at any
time. The proof is in docs/bounds.md.
"""

import math
from typing import NamedTuple

import numpy as np

from harvestmac.bounds.centralized_clock import moments_of
from harvestmac.bounds.penalty.controller import Controller
from harvestmac.bounds.penalty.innovation import actions_of, tracked_node
from harvestmac.model.scenario import Scenario
from harvestmac.support.progress import Deadline, progress

_MAX_CAPACITY = 200
_MAX_WORK = 1.2e8  # of one backup, in the units of `_work`
_TICK_WORK = 7e5  # Python's part of a backup, for each phase, age and regime
_FEWEST_POINTS, _TRIAL_POINTS, _MOST_POINTS = 5, 9, 25
_TRIAL_STEPS, _FINAL_STEPS, _PROOF_STEPS = 50, 80, 60


class _Design(NamedTuple):
    forgetting: float  # 1 - the memory of an innovation
    reach: float  # the largest innovation, as a share of the capacity


def is_certifiable(scenario: Scenario) -> bool:
    """Whether there are two nodes, and one backup stays under a fixed amount of work."""
    return (
        len(scenario.nodes) == 2
        and max(node.capacity for node in scenario.nodes) <= _MAX_CAPACITY
        and scenario.sync.period * _TICK_WORK <= _MAX_WORK
        and _work(scenario, _FEWEST_POINTS) <= _MAX_WORK
    )


def certified_bound(scenario: Scenario, bias: np.ndarray, deadline: Deadline) -> float:
    """Return a proven upper bound on the gain of every plan, if `is_certifiable`.

    `bias`, of shape `scenario.state_shape`, is a guess at the relative values of the SYNC states.
    A poor guess or an early `deadline` only makes the bound looser.
    """
    start = bias.mean(axis=0)
    design = _Design(forgetting=0.1, reach=1 / 3)
    unpenalized = _settled_bound(_controller(scenario, start, design, points=1), deadline)
    bounds = [unpenalized]

    def attempt(design: _Design, points: int, steps: int) -> float:
        if deadline.passed or unpenalized <= 0:
            return math.inf
        controller, searching = _controller(scenario, start, design, points), deadline.share(0.7)
        for step, softness in enumerate(np.geomspace(0.015, 0.0015, steps)):
            if searching.passed:
                break
            progress(f"Certificate: {min(bounds):.6g}. {points} points, step {step + 1} of {steps}")
            controller.improve(softness * unpenalized, penalize=step > 10)
        bounds.append(_settled_bound(controller, deadline))
        return bounds[-1]

    points = _points_within(scenario, _MAX_WORK / 6, _TRIAL_POINTS)
    if points:
        best = attempt(design, points, _TRIAL_STEPS)
        for factors in ((1 / 1.7, 1.0), (1.7, 1.0), (1.0, 1 / 1.4), (1.0, 1.4)):
            for _ in range(3):
                trial = _Design(design.forgetting * factors[0], design.reach * factors[1])
                if not (bound := attempt(trial, points, _TRIAL_STEPS)) < best:
                    break
                design, best = trial, bound
        design = design._replace(reach=1.2 * design.reach)  # a finer grid can afford more reach
    attempt(design, _points_within(scenario, _MAX_WORK, _MOST_POINTS), _FINAL_STEPS)
    return min(bounds)


def _controller(scenario: Scenario, start: np.ndarray, design: _Design, points: int) -> Controller:
    scores = [np.linspace(0, 1 / design.reach, levels) for levels in scenario.battery_shape]
    memory = 1 - design.forgetting
    nodes = [tracked_node(scenario, n, score, memory, points) for n, score in enumerate(scores)]
    return Controller(scenario, nodes, start)


def _settled_bound(controller: Controller, deadline: Deadline) -> float:
    for _ in range(_PROOF_STEPS):
        lower, upper = controller.prove()
        if upper - lower <= 2e-5 * upper or deadline.passed:
            break
    return upper


def _points_within(scenario: Scenario, work: float, most: int) -> int:
    """Return the finest grid of innovations that takes no more than `work`, or 0 if none does."""
    grids = range(most, _FEWEST_POINTS - 1, -2)
    return next((points for points in grids if _work(scenario, points) <= work), 0)


def _work(scenario: Scenario, points: int) -> float:
    """Return the pairs of actions that a backup weighs, with more for a varied harvest."""
    rows = [
        len(actions_of(scenario, number)) * levels * points
        for number, levels in enumerate(scenario.battery_shape)
    ]
    outcomes = max(
        len(node.harvest_in(regime).amounts)
        for node in scenario.nodes
        for regime in scenario.regimes.names
    )
    ticks = len(moments_of(scenario.sync)) * len(scenario.regimes)
    return ticks * (math.prod(rows) * (3 + outcomes) / 5 + _TICK_WORK)
