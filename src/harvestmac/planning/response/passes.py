"""Best responses: a backward pass that chooses, and a forward pass that follows the choices."""

import numpy as np
from numba import uintp

from harvestmac.model.actions import best_choice
from harvestmac.planning.response.arrays import (
    ATTEMPTS,
    EARNED,
    EARNINGS,
    OPEN,
    SILENT,
    Draft,
    Scratch,
    StretchProblem,
)
from harvestmac.support.compiled import hot_kernel

# Indices are cast to uintp in the innermost loops, which spares a test for negative ones.


@hot_kernel
def sweep(problem: StretchProblem, draft: Draft, scratch: Scratch) -> float:
    """Let each node respond in turn, and return the value of the schedules that result."""
    nodes, slots = draft.choices.shape[:2]
    later, earlier, traffic = scratch.later, scratch.earlier, draft.traffic
    for age in range(slots):
        later[nodes, SILENT, age] = earlier[SILENT, age] = 1.0
        later[nodes, EARNED, age] = earlier[EARNED, age] = 0.0
    for node in range(nodes - 1, 0, -1):
        _join(later[node + 1], traffic[ATTEMPTS, node], traffic[EARNINGS, node], later[node])
    value = 0.0
    for node in range(nodes):
        _find_continuation(problem, draft, scratch, node)
        _respond(problem, draft, scratch, node)
        for age in range(slots):
            follow_slot(problem, draft, scratch.levels, node, age)
        _join(earlier, traffic[ATTEMPTS, node], traffic[EARNINGS, node], earlier)
        if problem.joint_bias.size == 0 or node == nodes - 1:
            for age in range(slots):
                for level in range(problem.batteries.capacity[node] + 1):
                    value += (
                        scratch.continuation[age, level] * draft.occupancy[node, age + 1, level]
                    )
    for age in range(slots):
        value += problem.horizon.reward_weight[age] * earlier[EARNED, age]
    return value


@hot_kernel
def _join(group: np.ndarray, attempts: np.ndarray, earnings: np.ndarray, out: np.ndarray) -> None:
    """Add one node to a group's chance of silence and its earnings. No division, so A may be 1."""
    for age in range(len(attempts)):
        silent = group[SILENT, age]
        out[EARNED, age] = group[EARNED, age] * (1 - attempts[age]) + silent * earnings[age]
        out[SILENT, age] = silent * (1 - attempts[age])


@hot_kernel
def _find_continuation(problem: StretchProblem, draft: Draft, scratch: Scratch, node: int) -> None:
    """Fill `scratch.continuation`: the bias, averaged over the other nodes' batteries."""
    horizon, capacity, continuation = (
        problem.horizon,
        problem.batteries.capacity,
        scratch.continuation,
    )
    for age in range(len(continuation)):
        for level in range(capacity[node] + 1):
            continuation[age, level] = horizon.ending[age] * problem.own_bias[node, level]
    if problem.joint_bias.size == 0:
        return
    # Ages run along the rows of `columns`, so that the sums below use vector instructions.
    ages, columns, size = horizon.by_place, scratch.columns, 1
    for column in range(len(ages)):
        columns[0, column] = horizon.ending[uintp(ages[column])]
    for other in range(len(capacity) - 1, -1, -1):
        if other != node:
            for level in range(capacity[other], -1, -1):
                masses = columns[len(columns) - 1]
                for column in range(len(ages)):
                    masses[column] = draft.occupancy[other, uintp(ages[column] + 1), level]
                for rest in range(size):
                    _multiply(columns[rest], masses, columns[level * size + rest])
            size *= capacity[other] + 1
    total = columns[len(columns) - 1]
    for level in range(capacity[node] + 1):
        for column in range(len(ages)):
            total[column] = 0.0
        for place in range(len(horizon.place_starts) - 1):
            first, end = horizon.place_starts[place], horizon.place_starts[place + 1]
            for others in range(size if end > first else 0):
                bias = problem.joint_bias[node, place, others, level]
                _add_scaled(columns[others, first:end], bias, total[first:end])
        for column in range(len(ages)):
            continuation[uintp(ages[column]), level] = total[column]


@hot_kernel
def _multiply(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    for index in range(len(out)):
        out[index] = left[index] * right[index]


@hot_kernel
def _add_scaled(row: np.ndarray, factor: float, total: np.ndarray) -> None:
    for index in range(len(row)):
        total[index] += factor * row[index]


@hot_kernel
def _respond(problem: StretchProblem, draft: Draft, scratch: Scratch, node: int) -> None:
    """Give `node` its best schedule against the others' traffic, by dynamic programming."""
    batteries, actions, value = problem.batteries, problem.actions, scratch.levels
    capacity, cost = batteries.capacity[node], batteries.cost[node]
    earlier, later = scratch.earlier, scratch.later[node + 1]
    for level in range(capacity + 1):
        value[level] = 0.0
    for age in range(len(draft.owner) - 1, -1, -1):
        keep, choices, continuation = (
            draft.keep[node, age],
            draft.choices[node, age],
            scratch.continuation[age],
        )
        for level in range(capacity + 1):
            value[level] += continuation[level]
        for level in range(capacity + 1):
            expected = 0.0
            for outcome in range(batteries.amounts.shape[1]):
                reached = min(max(level + batteries.amounts[node, outcome], 0), capacity)
                expected += batteries.chances[node, outcome] * value[uintp(reached)]
            keep[level] = expected
        gained = problem.horizon.reward_weight[age]
        harm = 0.0
        if draft.owner[age] == OPEN:
            harm = earlier[EARNED, age] * later[SILENT, age]
            harm = gained * (harm + later[EARNED, age] * earlier[SILENT, age])
            gained *= earlier[SILENT, age] * later[SILENT, age]
        elif draft.owner[age] != node:
            gained = 0.0
        per_gained = 1 / gained
        for level in range(capacity + 1):
            choice, surplus = 0, 0.0
            if level >= cost and gained > 1e-200:
                price = keep[level] - keep[uintp(level - cost)] + harm
                choice = best_choice(actions, node, price * per_gained)
                surplus = gained * actions.worth[node, uintp(choice)]
                surplus -= price * actions.chance[node, uintp(choice)]
            choices[level], value[level] = choice, keep[level] + surplus


@hot_kernel
def follow_slot(
    problem: StretchProblem, draft: Draft, after: np.ndarray, node: int, age: int
) -> None:
    """From a node's choices in one slot, find its traffic and its next occupancy."""
    batteries, actions = problem.batteries, problem.actions
    capacity, cost = batteries.capacity[node], batteries.cost[node]
    now, following = draft.occupancy[node, age], draft.occupancy[node, age + 1]
    attempts = earnings = 0.0
    for level in range(capacity + 1):
        choice, mass = uintp(draft.choices[node, age, level]), now[level]
        following[level] = 0.0
        after[level] = mass = mass if mass > 1e-30 else 0.0  # subnormal numbers are very slow
        if choice > 0:
            sent = mass * actions.chance[node, choice]
            after[level] = mass - sent
            after[uintp(level - cost)] += sent
            attempts += sent
            earnings += mass * actions.worth[node, choice]
    for outcome in range(batteries.amounts.shape[1]):
        amount, chance = batteries.amounts[node, outcome], batteries.chances[node, outcome]
        for level in range(capacity + 1):
            following[uintp(min(max(level + amount, 0), capacity))] += chance * after[level]
    draft.traffic[ATTEMPTS, node, age] = min(attempts, 1.0)
    draft.traffic[EARNINGS, node, age] = earnings
