"""One node's MDP over the access point's belief about its battery, on a grid of beliefs.

A grid belief puts `size` equal masses on battery levels. An action gives each level that has mass a
corner of the polygon above g. The belief that follows is rounded at random to the grid, with the
right mean. That tells the controller a little too much, so its gain is an upper bound (Lovejoy's
grid bound for POMDPs).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from harvestmac.bounds.multisets import multisets, rank, rank_terms
from harvestmac.markov import Policy, SendingMdp
from harvestmac.model.dynamics import harvesting, paying, sending
from harvestmac.model.scenario import Node, Scenario
from harvestmac.support.progress import Deadline

_MOST_ROUNDS = 200  # of policy iteration, which may move a threshold by one grid belief at a time
_PERIODS = 40  # of value iteration, where the chance of a SYNC varies
_SETTLED = 1e-4  # the share of the gain that a further round could still take off


class Solved(NamedTuple):
    gain: float  # proven, if the chance of a SYNC is the same in every slot
    bias: np.ndarray  # [stage and belief]
    use: np.ndarray  # [stage, payment, 3]: per slot, the G and A under each, and how often
    corner_use: np.ndarray  # [corner]: the slope of the gain in its height


def action_count(node: Node, size: int, corners: int) -> int:
    """Return the number of pairs of a grid belief and an action."""
    able = node.capacity + 1 - node.cost
    return sum(
        math.comb(able, used) * math.comb(size + node.cost - 1, size - used) * corners**used
        for used in range(min(able, size) + 1)
    )


def stage_clock(rate: float, stages: int) -> tuple[np.ndarray, np.ndarray]:
    """Return [stage, next stage] without a SYNC and with one, which starts again at stage 0.

    The stage tells roughly how old the last SYNC is. It rises by a coin that all nodes see, at
    rates that give each stage the same share of the time where SYNC is rare enough for that.
    """
    rising = np.minimum(rate * np.arange(stages - 1, -1, -1), 1 - rate)
    going_on = np.diag(1 - rate - rising) + np.diag(rising[:-1], 1)
    return going_on, rate * np.eye(stages)[[0] * stages]


class BeliefGrid:
    """The beliefs of one battery. A *row* is a pair of a belief and an action."""

    def __init__(
        self, scenario: Scenario, number: int, size: int, chances: np.ndarray, deadline: Deadline
    ) -> None:
        node, self._sync = scenario.nodes[number], scenario.sync
        beliefs = multisets(size, node.capacity + 1) / size
        idle = harvesting(node, scenario.regimes.names[0]).matrix()
        change = sending(node).matrix() @ idle - idle
        masses, moves = [], []
        for belief in beliefs:
            deadline.require()
            able = np.flatnonzero(belief[node.cost :]) + node.cost
            rows = len(chances) ** len(able)
            corner = np.indices((len(chances),) * len(able)).reshape(len(able), rows).T
            following = belief @ idle + chances[corner] * belief[able] @ change[able]
            moves.append(_rounded(following, size))
            masses.append((corner, np.broadcast_to(belief[able], corner.shape)))
        self._sizes = np.array([len(corner) for corner, _ in masses])
        self._first = np.cumsum(self._sizes) - self._sizes
        self._moves = _stacked(moves, len(beliefs))
        self._masses = _stacked(masses, len(chances))
        self._attempts = self._masses @ chances
        known = rank(size * np.eye(node.capacity + 1, dtype=int), size)
        read = beliefs @ paying(scenario, number).matrix()
        self._read = _stacked([(np.broadcast_to(known, read.shape), read)], len(beliefs))

    def solve(
        self, heights: np.ndarray, payments: np.ndarray, bias: np.ndarray | None, deadline: Deadline
    ) -> Solved:
        """Run policy iteration from `bias`, with a SYNC in each slot at the mean rate.

        A node takes the best of `payments` [stage, payment, 3], each a factor for G, A and 1.
        """
        earnings, stages, count = self._masses @ heights, len(payments), len(self._first)
        reward = np.array([self._reward(earnings, each) for each in payments])
        going_on, reset = stage_clock(self._sync.rate, stages)
        onward = sparse.kron(going_on, sparse.eye_array(count), "csr")
        onward += sparse.kron(reset, self._read, "csr")
        bias, gain = np.zeros(stages * count) if bias is None else bias, math.inf
        sizes = np.tile(self._sizes, stages)
        first = np.cumsum(sizes) - sizes
        for round_ in range(_MOST_ROUNDS):
            ahead = (onward @ bias).reshape(stages, count)
            worth = (reward + np.array([self._moves @ each for each in ahead])).ravel()
            best = np.maximum.reduceat(worth, first)
            gain = min(gain, _highest(best, bias))
            if round_ and (np.ptp(best - bias) <= _SETTLED * gain + 1e-12 or deadline.passed):
                break
            tops = np.flatnonzero(worth == np.repeat(best, sizes))
            stage, chosen = np.divmod(tops[np.searchsorted(tops, first)], len(earnings))
            rows = self._moves[chosen].tocoo()
            cells = (rows.row, rows.col + count * stage[rows.row])
            chain = sparse.csr_array((rows.data, cells), onward.shape) @ onward
            policy = Policy(SendingMdp(chain, 0 * onward, first[:1]), np.zeros(len(bias)))
            bias = policy.bias(reward[stage, chosen])
        points = np.column_stack([earnings[chosen], self._attempts[chosen], np.ones(len(bias))])
        taken = (stage, np.vecdot(payments[stage], points[:, None]).argmax(axis=1))
        use = np.zeros(payments.shape)
        np.add.at(use, taken, policy.occupancy[:, None] * points)
        corner_use = payments[taken][:, 0] * policy.occupancy @ self._masses[chosen]
        return Solved(gain, bias, use, corner_use)

    def periodic_gain(
        self, heights: np.ndarray, payments: np.ndarray, bias: np.ndarray, deadline: Deadline
    ) -> float:
        """Return a proven gain for one stage and any SYNC, by backups through whole periods."""
        reward, gain = self._reward(self._masses @ heights, payments[0]), math.inf
        for _ in range(_PERIODS):
            after = bias
            for chance in self._sync.probability[::-1]:
                if deadline.passed:
                    return gain
                worth = reward + self._moves @ (after + chance * (self._read @ after - after))
                after = np.maximum.reduceat(worth, self._first)
            gain = min(gain, _highest(after, bias) / self._sync.period)
            if np.ptp(after - bias) <= 10 * _SETTLED * gain * self._sync.period:
                break
            bias = after
        return gain

    def _reward(self, earnings: np.ndarray, payments: np.ndarray) -> np.ndarray:
        reward = np.full(len(earnings), -np.inf)
        for per_value, per_attempt, fixed in payments:
            paid = per_value * earnings + per_attempt * self._attempts + fixed
            np.maximum(reward, paid, out=reward)
        return reward


def _highest(after: np.ndarray, bias: np.ndarray) -> float:
    return float((after - bias).max() + 1e-13 * np.abs(bias).max())


def _rounded(beliefs: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return [belief, outcome]: grid beliefs and their chances, which average to `beliefs`.

    Mass j takes the quantile (j + U) / size, for one uniform U. Odd masses use 1 − U instead, so
    that their errors cancel in the mean level, which is what the controller most wants to learn.
    """
    below = np.minimum(size * np.cumsum(np.maximum(beliefs[:, :-1], 0), axis=1), size)
    whole = np.minimum(below.astype(int), size - 1)
    odd, levels = whole % 2 == 1, np.arange(below.shape[1])
    low, high = (rank_terms(size, len(levels) + 1)[levels, whole + more] for more in (0, 1))
    switch = np.where(odd, 1 - (below - whole), below - whole)
    order = switch.argsort(axis=1)
    steps = np.take_along_axis(np.where(odd, high - low, low - high), order, 1)
    start = np.where(odd, low, high).sum(axis=1, keepdims=True)
    chances = np.diff(np.take_along_axis(switch, order, 1), prepend=0.0, append=1.0)
    return np.cumsum(np.hstack([start, steps]), axis=1, dtype=np.int32), chances


def _stacked(parts: list[tuple[np.ndarray, np.ndarray]], width: int) -> sparse.csr_array:
    """Return the matrix whose rows have ``entries[row, k]`` added at ``columns[row, k]``."""
    lengths = np.concatenate([np.count_nonzero(entries, axis=1) for _, entries in parts])
    columns = np.concatenate([columns[entries != 0].astype(np.int32) for columns, entries in parts])
    data = np.concatenate([entries[entries != 0] for _, entries in parts])
    starts = np.append(0, np.cumsum(lengths)).astype(np.int32)
    return sparse.csr_array((data, columns, starts), (len(lengths), width))
