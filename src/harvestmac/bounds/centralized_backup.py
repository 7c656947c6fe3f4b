"""The best joint action of a controller that sees every battery, by branch and bound.

The objective is linear in each node's point (chance, worth). So over a run of a concave curve it is
at most its value at the corners of the triangle that the run's end chords span. The last node
needs no search: its best answer to the others is a threshold.
"""

from typing import NamedTuple

import numpy as np

from harvestmac.model.actions import ActionSet, best_choice
from harvestmac.model.channel import joined
from harvestmac.support.compiled import hot_kernel, subroutine


class Decisions(NamedTuple):
    """One decision for each state. Bit i of a set of senders is node i."""

    ahead: np.ndarray  # [state, set of senders]: the value of what follows
    can_send: np.ndarray  # [state, node]
    usable: np.ndarray  # [state]: the share of the slot's reward that counts
    choices: np.ndarray  # [state, node]: in, a first guess; out, the best
    values: np.ndarray  # [state]: out, within `tolerance` of the maximum


def best_joint_actions(
    actions: ActionSet, decisions: Decisions, interference: float, tolerance: float
) -> None:
    nodes = decisions.choices.shape[1]
    boxes = np.zeros((32 * nodes, 2, nodes), np.int64)  # a stack of runs: [low or high, node]
    work = (np.zeros((nodes, 3, 2)), np.zeros(nodes, np.int64), np.zeros(2**nodes))
    _branch_and_bound(actions, decisions, boxes, work, interference, tolerance)


@hot_kernel
def _branch_and_bound(
    actions: ActionSet,
    decisions: Decisions,
    boxes: np.ndarray,
    work: tuple[np.ndarray, np.ndarray, np.ndarray],
    interference: float,
    tolerance: float,
) -> None:
    (states, nodes), (corners, corner, _) = decisions.choices.shape, work
    for state in range(states):
        choices = decisions.choices[state]
        for node in range(nodes - 1):
            boxes[1, 0, node] = boxes[1, 1, node] = choices[node]
            boxes[0, 0, node] = 0
            boxes[0, 1, node] = best_choice(actions, node, -1.0) * decisions.can_send[state, node]
        best, depth = -np.inf, 1
        while depth >= 0:
            box, upper = boxes[depth], -np.inf
            widest = _enclose(actions, box, corners)
            more = True
            while more:
                value, answer, real = _corner_value(actions, decisions, state, work, interference)
                upper = max(upper, value)
                if real and value > best + tolerance / 2:
                    best, choices[nodes - 1] = value, answer
                    for node in range(nodes - 1):
                        choices[node] = box[corner[node], node]
                more = _next_corner(box, corner)
            if upper > best + tolerance and widest >= 0:
                for end in range(2):
                    for node in range(nodes - 1):
                        boxes[depth + 1, end, node] = box[end, node]
                middle = (box[0, widest] + box[1, widest]) // 2
                box[1, widest] = boxes[depth + 1, 0, widest] = middle
                depth += 1
            else:
                depth -= 1
        decisions.values[state] = best


@subroutine
def _enclose(actions: ActionSet, box: np.ndarray, corners: np.ndarray) -> int:
    """Fill in each run's two ends and apex. Return the node whose triangle is tallest, or -1."""
    widest, tallest = -1, -1.0
    for node in range(box.shape[1] - 1):
        low, high = box[0, node], box[1, node]
        for end in range(2):
            corners[node, end, 0] = actions.chance[node, box[end, node]]
            corners[node, end, 1] = actions.worth[node, box[end, node]]
        if high - low > 1:
            width = actions.chance[node, high] - actions.chance[node, low]
            rise = actions.worth[node, high] - actions.worth[node, low]
            steep, flat = actions.slope[node, low], actions.slope[node, high - 1]
            reach = min(max((rise - flat * width) / max(steep - flat, 1e-300), 0.0), width)
            corners[node, 2, 0] = actions.chance[node, low] + reach
            corners[node, 2, 1] = actions.worth[node, low] + steep * reach
            height = max((steep - rise / width) * reach, 0.0)
            if height > tallest:
                widest, tallest = node, height
    return widest


@subroutine
def _next_corner(box: np.ndarray, corner: np.ndarray) -> bool:
    """Step to the box's next combination of corners. After the last, return False."""
    for node in range(len(corner) - 1):
        if corner[node] < min(box[1, node] - box[0, node], 2):
            corner[node] += 1
            return True
        corner[node] = 0
    return False


@subroutine
def _corner_value(
    actions: ActionSet,
    decisions: Decisions,
    state: int,
    work: tuple[np.ndarray, np.ndarray, np.ndarray],
    interference: float,
) -> tuple[float, int, bool]:
    """Return the value with the last node's best answer, that answer, and whether no apex is in."""
    corners, corner, ahead = work
    size, last = len(ahead), len(corner) - 1
    for senders in range(size):
        ahead[senders] = decisions.ahead[state, senders]
    clear, earned, real = decisions.usable[state], 0.0, True
    for node in range(last):
        chance, worth = corners[node, corner[node], 0], corners[node, corner[node], 1]
        clear, earned = joined(clear, earned, chance, worth, interference)
        real = real and corner[node] < 2
        size //= 2
        for rest in range(size):
            ahead[rest] = ahead[2 * rest] + chance * (ahead[2 * rest + 1] - ahead[2 * rest])
    price, answer = ahead[0] - ahead[1] + interference * earned, 0
    if decisions.can_send[state, last]:
        answer = best_choice(actions, last, price / max(clear, 1e-100))
    surplus = clear * actions.worth[last, answer] - price * actions.chance[last, answer]
    return ahead[0] + earned + surplus, answer, real
