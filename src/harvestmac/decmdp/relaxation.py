"""The centralized problem with some actions barred, solved for a batch of such restrictions.

Every array has the batch as its last axis, so that NumPy's inner loops are long.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from harvestmac.decmdp.problem import Occupancy, Problem


@dataclass(frozen=True)
class Relaxed:
    """The best centralized policy of each restriction. Lists have one entry for each agent."""

    bounds: np.ndarray  # (batch,)
    # (steps, own states, others' states, actions, batch): what an action loses, times how often
    regrets: list[np.ndarray]
    usage: list[np.ndarray]  # (steps, states, actions, batch): how often it is taken


def _apply(table: np.ndarray, matrices: Sequence[np.ndarray]) -> np.ndarray:
    batch, done = table.shape[-1], 1
    for matrix in matrices:
        table = matrix @ table.reshape(done, matrix.shape[1], -1)
        done *= len(matrix)
    return table.reshape(*(len(matrix) for matrix in matrices), batch)


def _others(count: int, index: int) -> tuple[int, ...]:
    return tuple(2 * other + 1 for other in range(count) if other != index)


def relax(problem: Problem, start: Occupancy, options: Sequence[np.ndarray]) -> Relaxed:
    """Solve for the agents' `options`, each (steps, states, actions, batch), true if open."""
    count, batch = len(options), options[0].shape[-1]
    pairs = [size for agent in problem.agents for size in agent.allowed.shape]
    moves = [agent.transitions.reshape(agent.allowed.size, -1) for agent in problem.agents]
    barred = [np.where(own, 0.0, -np.inf) for own in options]
    nothing = np.zeros(problem.shape)

    values, steps = np.zeros((*problem.shape, batch)), []
    for step in reversed(range(problem.horizon)):
        table = _apply(values, moves).reshape(*pairs, batch)
        table += problem.action_values(step, nothing)[..., None]
        for index, own in enumerate(barred):
            table += own[step].reshape(*own.shape[1:3], *(1, 1) * (count - index - 1), batch)
        by_action = [table.max(axis=_others(count, index), keepdims=True) for index in range(count)]
        best, actions = by_action[0].max(axis=1, keepdims=True), []
        for index in range(count):
            axis = 2 * index + 1
            left = table.max(axis=_others(count, index), keepdims=True) if index else by_action[0]
            actions.append(left.argmax(axis=axis, keepdims=True))
            if index + 1 < count:
                table = np.take_along_axis(table, actions[-1], axis=axis)
        steps.append(([best - own for own in by_action], actions))
        values = best.reshape(*problem.shape, batch)

    occupancy = _apply(np.ones((1, batch)), [marginal[:, None] for marginal in start])
    bounds = (occupancy * values).reshape(-1, batch).sum(axis=0)
    regrets: list[list[np.ndarray]] = [[] for _ in range(count)]
    usage: list[list[np.ndarray]] = [[] for _ in range(count)]
    for losses, actions in reversed(steps):
        flow = mass = occupancy.reshape(actions[0].shape)
        for index, (loss, action) in enumerate(zip(losses, actions, strict=True)):
            size = pairs[2 * index + 1]
            taken = action == np.arange(size).reshape(-1, *(1,) * (2 * (count - index) - 1))
            flow = flow * taken
            usage[index].append(_own_first(mass * taken, index).sum(axis=1))
            regrets[index].append(_own_first(mass * np.where(loss < math.inf, loss, 0.0), index))
        occupancy = _apply(flow, [move.T for move in moves])
    return Relaxed(bounds, [np.array(own) for own in regrets], [np.array(own) for own in usage])


def _own_first(table: np.ndarray, index: int) -> np.ndarray:
    table = np.moveaxis(table, (2 * index, 2 * index + 1), (0, -2))
    return table.reshape(len(table), -1, *table.shape[-2:])
