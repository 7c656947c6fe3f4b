"""Iterated local search over the schedules of one stretch."""

import numpy as np

from harvestmac.planning.response.arrays import EARNINGS, OPEN, Draft, Scratch, StretchProblem
from harvestmac.planning.response.moves import DRAWS_PER_MOVE, perturb
from harvestmac.planning.response.passes import follow_node, sweep
from harvestmac.support.compiled import hot_kernel, subroutine, total

_MAX_SWEEPS = 30
_FIRST_HOPE = 0.02  # of a slot's reward: the most that sweeps after the first are likely to add
_PRECISION = 1e-5  # of a stretch's reward


@hot_kernel
def follow(problem: StretchProblem, draft: Draft, scratch: Scratch) -> None:
    """Fill in the traffic and the occupancy that a draft's choices lead to."""
    for node in range(draft.choices.shape[0]):
        follow_node(problem, draft, scratch, node)


@subroutine
def settle(
    problem: StretchProblem, draft: Draft, scratch: Scratch, precision: float, rival: float
) -> float:
    """Sweep until a sweep adds less than `precision`, or the value cannot catch up with `rival`."""
    value = hope = 0.0
    for count in range(_MAX_SWEEPS + 1):
        step = sweep(problem, draft, scratch) - value
        value, hope = value + step, 2 * step if count else _FIRST_HOPE * _slot_reward(draft)
        for age in range(0 if problem.exclusive else len(draft.owner)):
            draft.owner[age] = OPEN
        if value + hope < rival or (count and step <= precision):
            break
    return value


@subroutine
def _slot_reward(draft: Draft) -> float:
    return total(draft.traffic[EARNINGS]) / len(draft.owner)


@hot_kernel
def search(
    problem: StretchProblem,
    drafts: tuple[Draft, Draft],
    scratch: Scratch,
    donors: np.ndarray,
    key: np.uint64,
    tries: int,
) -> float:
    """Improve ``drafts[0]`` by `tries` random moves, and return its value. The other is scratch."""
    best, trial = drafts
    precision = _PRECISION * _slot_reward(best) * total(problem.horizon.survival)
    value = settle(problem, best, scratch, precision, -np.inf)
    for attempt in range(tries):
        perturb(problem, best, donors, trial, key, attempt * DRAWS_PER_MOVE)
        _copy(best.occupancy, trial.occupancy)
        reached = settle(problem, trial, scratch, precision, value)
        if reached > value + 1e-6 * precision:
            value = reached
            _copy(trial.choices, best.choices)
            _copy(trial.occupancy, best.occupancy)
            _copy(trial.traffic, best.traffic)
            for age in range(len(best.owner)):
                best.owner[age] = trial.owner[age]
    return value


@subroutine
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for first in range(source.shape[0]):
        for second in range(source.shape[1]):
            for third in range(source.shape[2]):
                target[first, second, third] = source[first, second, third]


@hot_kernel
def loop_start(problem: StretchProblem, occupancy: np.ndarray) -> int:
    """Return the age to go back to after the horizon: where the batteries looked most as then."""
    nodes, slots = len(occupancy), occupancy.shape[1] - 1
    survival = problem.horizon.survival
    best, least = slots - 1, np.inf
    for age in range(slots // 3, slots):
        if problem.horizon.reward_weight[age] < survival[age]:
            continue  # the SYNC's own airtime must not be replayed
        distance = 1e-9
        for node in range(nodes):
            surplus = 0.0
            for level in range(problem.batteries.capacity[node]):
                surplus += occupancy[node, age, level] - occupancy[node, slots, level]
                distance += abs(surplus)
        # A short loop pays for its mismatch more often, and drifts.
        distance /= (slots - age) ** 1.5
        if (slots - age) % problem.horizon.period and 2 * problem.horizon.period <= slots:
            distance += 1e9  # it would fall out of step with the SYNC probability
        if distance < least:
            best, least = age, distance
    return best
