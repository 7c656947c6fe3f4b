"""The penalized controller's choice of both actions, in every pair of states.

Rows of the first node lie along the arrays' last axis, so that the inner loops are long and plain.
"""

from typing import NamedTuple

import numpy as np
from numba import uintp

from harvestmac.bounds.penalty.innovation import Tracked
from harvestmac.support.compiled import kernel, subroutine

_FORBIDDEN = -1e200
_CUTOFF = 9.0  # in temperatures: a pair of actions that is worse than the best by more is not used


class Payoff(NamedTuple):
    """A pair of rows is worth (M @ table)[second's row, first's row].

    M has two parts side by side: the second node's moves, which are sparse, and `factors`.
    """

    starts: np.ndarray
    columns: np.ndarray
    entries: np.ndarray
    factors: np.ndarray  # [second's row, term]
    allowed: np.ndarray  # [second's row]
    table: np.ndarray  # [second's next state, then term; first's row]


def payoff_of(
    nodes: list[Tracked], regime: int, later: np.ndarray, usable: float, penalties: list[np.ndarray]
) -> Payoff:
    """Return a slot's reward, less each node's penalty [row], plus the mean of `later`."""
    first, second = nodes
    of_first, of_second = zip(
        (usable * first.worth, second.spared),
        (first.spared, usable * second.worth),
        (-penalties[0], second.innovation),
        (first.innovation, -penalties[1]),
        (_FORBIDDEN * ~first.allowed, np.ones_like(second.worth)),
        strict=True,
    )
    moves = second.moves[regime]
    table = np.empty((len(later) + len(of_first), len(first.worth)))
    table[: len(later)], table[len(later) :] = (first.moves[regime] @ later.T).T, of_first
    indices = (moves.indptr.astype(np.int64), moves.indices.astype(np.int64))
    return Payoff(*indices, moves.data, np.column_stack(of_second), second.allowed, table)


class Flow(NamedTuple):
    """What follows from a distribution over the pairs of states, under the soft choice."""

    table: np.ndarray  # the transposed moves, times the chance of each pair of rows
    first: np.ndarray  # [power - 1, first's row]: the moments of the second's innovation
    second: np.ndarray  # [power - 1, second's row]: the moments of the first's innovation


@kernel
def best_values(payoff: Payoff, values: np.ndarray, half: int) -> None:
    """Fill every other row of `values` [second's state, first's] with the best pair's worth."""
    worth = np.empty((len(payoff.allowed) // len(values), payoff.table.shape[1]))
    for state in range(half, len(values), 2):
        _tabulate(payoff, state, worth, values[state])


@kernel
def soft_values(
    payoff: Payoff,
    values: np.ndarray,
    occupancy: np.ndarray,
    innovations: tuple[np.ndarray, np.ndarray],
    temperature: float,
    flow: Flow,
    half: int,
) -> None:
    """Fill `values` as `best_values` does, but by a soft maximum, and add up its `flow`."""
    starts, columns, entries, _, _, table = payoff
    onward, on_first, on_second = flow
    states, width = values.shape
    worth = np.empty((len(payoff.allowed) // states, table.shape[1]))
    near = np.empty((worth.size, 3), np.int64)
    weights = np.empty(worth.size)
    for state in range(half, states, 2):
        best, total, found = values[state], np.zeros(width), 0
        actions = _tabulate(payoff, state, worth, best)
        for action in range(actions):
            for start in range(0, table.shape[1], width):
                part = worth[action, start:]
                for other in range(width):
                    loss = best[other] - part[other]
                    if loss < _CUTOFF * temperature:
                        weights[found] = np.exp(-loss / temperature) - np.exp(-_CUTOFF)
                        total[other] += weights[found]
                        near[found, 0] = action * states + state
                        near[found, 1], near[found, 2] = start + other, other
                        found += 1
        for pair in range(found):
            row, first_row, other = near[pair, 0], near[pair, 1], near[pair, 2]
            chance = weights[pair] * occupancy[state, other] / total[other]
            for entry in range(starts[row], starts[row + 1]):
                onward[columns[entry], first_row] += chance * entries[entry]
            on_first[0, first_row] += chance * innovations[1][row]
            on_first[1, first_row] += chance * innovations[1][row] ** 2
            on_second[0, row] += chance * innovations[0][first_row]
            on_second[1, row] += chance * innovations[0][first_row] ** 2
        for other in range(width):
            best[other] += temperature * np.log(total[other])


@subroutine
def _tabulate(payoff: Payoff, state: int, worth: np.ndarray, best: np.ndarray) -> int:
    """Fill `worth` [action, first's row] and `best` for one state. Return its count of actions."""
    starts, columns, entries, factors, allowed, table = payoff
    states = len(allowed) // len(worth)
    for other in range(len(best)):
        best[other] = -np.inf
    for action in range(len(worth)):
        row, line = action * states + state, worth[action]
        if not allowed[row]:
            return action
        _set_terms(line, factors[row], table[states:])
        for entry in range(starts[row], starts[row + 1], 4):
            end = starts[row + 1]
            _add_four(line, entries[entry:end], columns[entry:end], table)
        for start in range(0, len(line), len(best)):
            part = line[start:]
            for other in range(len(best)):
                best[other] = max(best[other], part[other])
    return len(worth)


@subroutine
def _set_terms(line: np.ndarray, factors: np.ndarray, rows: np.ndarray) -> None:
    """Set `line` to factors @ rows. One pass over it for each of the five takes twice as long."""
    a, b, c, d, e = factors[0], factors[1], factors[2], factors[3], factors[4]
    for at in range(uintp(len(line))):
        reward = a * rows[0, at] + b * rows[1, at]
        line[at] = reward + c * rows[2, at] + d * rows[3, at] + e * rows[4, at]


@subroutine
def _add_four(line: np.ndarray, factors: np.ndarray, chosen: np.ndarray, rows: np.ndarray) -> None:
    """Add factors @ rows[chosen] to `line`, for up to the first four."""
    a, first = _term(factors, chosen, rows, 0)
    b, second = _term(factors, chosen, rows, 1)
    c, third = _term(factors, chosen, rows, 2)
    d, fourth = _term(factors, chosen, rows, 3)
    for at in range(uintp(len(line))):
        line[at] += a * first[at] + b * second[at] + c * third[at] + d * fourth[at]


@subroutine
def _term(
    factors: np.ndarray, chosen: np.ndarray, rows: np.ndarray, place: int
) -> tuple[float, np.ndarray]:
    return (factors[place], rows[chosen[place]]) if place < len(factors) else (0.0, rows[chosen[0]])
