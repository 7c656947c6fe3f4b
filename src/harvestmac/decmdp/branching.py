"""An exact backup by branch and bound over the entries of the joint rule.

A node leaves a set of actions open in each state of each agent. Its bound lets every agent see the
states of the agents before it, and takes off the tooth that even the smallest next marginals have.
"""

from collections.abc import Sequence

import numpy as np

from harvestmac.decmdp.backup import Choice, Stage
from harvestmac.decmdp.sawtooth import shares

_BLOCK = 500_000  # numbers held for one batch of nodes


def relaxed_maximum(table: np.ndarray, options: Sequence[np.ndarray]) -> np.ndarray:
    """Bound from above the best sum of `table` (nodes or 1, s_1, a_1, ...) over each node's rules.

    ``options[i]`` is (nodes or 1, states, actions). The bound is exact once all agents but the
    first have one action left in each state.
    """
    for own in reversed(options):
        barred = np.where(own, 0.0, -np.inf).reshape(
            len(own), *(1,) * (table.ndim - 3), *own.shape[1:]
        )
        table = (table + barred).max(axis=-1).sum(axis=-1)
    return table


class BranchAndBound:
    exact = True

    def __call__(self, stage: Stage) -> Choice:
        table, options = stage.weighted_values()[None], stage.options()
        entries = [
            (index, state)
            for index in reversed(range(len(options)))
            for state in np.argsort(-stage.occupancy[index])
            if options[index][state].sum() > 1
        ]
        best = stage.choice(tuple(own.argmax(axis=1) for own in options))
        slack = 1e-13 * np.abs(table).sum()  # keeps rounding from opening every tie
        batch = max(1, min(64, _BLOCK // (table.size * max(own.shape[1] for own in options))))
        stack = [(0, [own[None] for own in options], np.array([np.inf]))]
        while stack and entries:
            stage.clock.check()
            depth, nodes, bounds = stack.pop()
            alive = bounds > best.value + slack
            if not alive.any():
                continue
            nodes = _children([own[alive] for own in nodes], *entries[depth])
            bounds = relaxed_maximum(table, nodes) - _least_drop(stage, nodes)
            order = np.argsort(bounds)
            if depth + 1 == len(entries):
                if bounds[order[-1]] > best.value:
                    rule = tuple(own[order[-1]].argmax(axis=1) for own in nodes)
                    best = Choice(rule, float(bounds[order[-1]]))
                continue
            for last in reversed(range(len(order), 0, -batch)):
                part = order[max(0, last - batch) : last]
                stack.append((depth + 1, [own[part] for own in nodes], bounds[part]))
        return Choice(best.rule, best.value + slack)


def _children(nodes: list[np.ndarray], index: int, state: int) -> list[np.ndarray]:
    parents, actions = np.nonzero(nodes[index][:, state])
    children = [own[parents] for own in nodes]
    children[index][:, state] = np.eye(nodes[index].shape[2], dtype=bool)[actions]
    return children


def _least_drop(stage: Stage, nodes: list[np.ndarray]) -> np.ndarray | float:
    if not len(stage.future):
        return 0.0
    teeth = stage.future.depths[:, None]
    for index, agent in enumerate(stage.problem.agents):
        least = np.where(nodes[index][..., None], agent.transitions, np.inf).min(axis=2)
        teeth = teeth * shares(stage.occupancy[index] @ least, stage.future.points[index])
    return teeth.max(axis=0)
