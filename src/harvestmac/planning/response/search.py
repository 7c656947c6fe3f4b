"""Iterated local search over the schedules of one stretch."""

import numpy as np

from harvestmac.planning.response.arrays import EARNINGS, OPEN, Draft, Scratch, StretchProblem
from harvestmac.planning.response.moves import DRAWS_PER_MOVE, perturb
from harvestmac.planning.response.passes import follow_slot, sweep
from harvestmac.support.compiled import hot_kernel, total

_MAX_SWEEPS = 30


@hot_kernel
def follow(problem: StretchProblem, draft: Draft, scratch: Scratch) -> None:
    """Fill in the traffic and the occupancy that a draft's choices lead to."""
    for node in range(draft.choices.shape[0]):
        for age in range(draft.choices.shape[1]):
            follow_slot(problem, draft, scratch.levels, node, age)


@hot_kernel
def settle(
    problem: StretchProblem, draft: Draft, scratch: Scratch, precision: float, rival: float
) -> float:
    """Sweep until a sweep adds less than `precision`, or the value cannot catch up with `rival`."""
    value = sweep(problem, draft, scratch)
    if not problem.exclusive:
        for age in range(len(draft.owner)):
            draft.owner[age] = OPEN
    hope = 0.02 * _slot_reward(draft)  # the most that further sweeps are likely to add
    for _ in range(_MAX_SWEEPS):
        if value + hope < rival:
            break
        step = sweep(problem, draft, scratch) - value
        value, hope = value + step, 2 * step
        if step <= precision:
            break
    return value


@hot_kernel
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
    precision = 1e-5 * _slot_reward(best) * total(problem.horizon.survival)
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


@hot_kernel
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
