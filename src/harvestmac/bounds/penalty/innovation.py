"""A node with its *innovation*: how much better off it is than expected since the last SYNC.

Each slot multiplies the innovation by `memory` and adds the unforeseen change in a score of the
battery level. The sum is rounded at random to a grid, so that its mean stays exactly 0 under every
policy. That property alone enters the proof. The score, the memory and the grid decide tightness.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from harvestmac.bounds.corners import corner_chances, corner_heights
from harvestmac.model.channel import spared
from harvestmac.model.dynamics import harvesting, paying, sending
from harvestmac.model.scenario import Scenario

_CORNERS = 33  # a backup weighs every pair of them
_SMALLEST_CORNER = 0.002  # two nodes have no use for a lower chance


@dataclass(frozen=True)
class Tracked:
    """A state is (level, innovation) and a *row* is (action, state), the last index fastest."""

    spared: np.ndarray  # [row]: the chance that it leaves the other's packet intact
    worth: np.ndarray  # [row]
    innovation: np.ndarray  # [row]
    allowed: np.ndarray  # [row]
    moves: list[sparse.csr_array]  # [regime][row, next state]
    payment: np.ndarray  # [level, next level], at a SYNC
    points: int  # of the grid
    overlooked: float  # the most that a slot can earn between the corners and g
    mean_error: float  # the most that floating-point rounding can move the mean innovation

    @property
    def states(self) -> int:
        return len(self.payment) * self.points


def actions_of(scenario: Scenario, number: int) -> np.ndarray:
    value = scenario.nodes[number].value
    return corner_chances([value], scenario.levels, _CORNERS, _SMALLEST_CORNER)


def outcomes_of(scenario: Scenario, number: int, regime: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the next level and its chance, each as [action, level, outcome]."""
    node = scenario.nodes[number]
    harvest = harvesting(node, scenario.regimes.names[regime])
    sends = actions_of(scenario, number)[:, None] * (np.arange(node.capacity + 1) >= node.cost)
    reached = np.hstack([harvest.reached, harvest.reached[sending(node).reached[:, 0]]])
    chances = np.dstack([each[..., None] * harvest.chances for each in (1 - sends, sends)])
    return np.broadcast_to(reached, chances.shape), chances


def tracked_node(
    scenario: Scenario, number: int, score: np.ndarray, memory: float, points: int
) -> Tracked:
    """Track the innovation in `score` [level] on an odd number of `points` from -1 to 1."""
    node, chances = scenario.nodes[number], actions_of(scenario, number)
    heights = node.weight * corner_heights(node.value, chances, scenario.levels)
    grid = (np.arange(points) - points // 2) / max(points // 2, 1)
    action, level, point = np.indices((len(chances), len(score), points)).reshape(3, -1)
    innovation, states = grid[point], len(score) * points
    moves = [
        _moves(*outcomes_of(scenario, number, regime), score, memory, grid)
        for regime in range(len(scenario.regimes))
    ]
    error = max(
        np.abs(matrix @ innovation[:states] - memory * innovation).max() for matrix in moves
    )
    return Tracked(
        spared=spared(chances[action], scenario.interference),
        worth=heights[action] * (action > 0),
        innovation=innovation,
        allowed=(action == 0) | (level >= node.cost),
        moves=moves,
        payment=paying(scenario, number).matrix(),
        points=points,
        overlooked=float(heights[0]),
        mean_error=float(error + 1e-14) / (1 - memory),
    )


def _moves(
    reached: np.ndarray, chances: np.ndarray, score: np.ndarray, memory: float, grid: np.ndarray
) -> sparse.csr_array:
    reached, chances = reached[:, :, None], chances[:, :, None]  # [action, level, point, outcome]
    change, kept = score[reached], memory * grid[:, None]
    # The ends of the grid cut the change off. Find the offset that gives the right mean even so.
    high = np.full((*reached.shape[:2], len(grid), 1), 1 + np.abs(score).max())
    low = -high
    for _ in range(55):
        offset = (low + high) / 2
        after = np.clip(change + offset, -1, 1)
        too_high = (after * chances).sum(axis=3, keepdims=True) > kept
        low, high = np.where(too_high, low, offset), np.where(too_high, offset, high)
    place = (after + 1) * (len(grid) // 2)
    above = place - np.floor(place)
    ends = np.stack([reached * len(grid) + to(place).astype(int) for to in (np.floor, np.ceil)])
    entries = np.stack([chances * (1 - above), chances * above])
    rows = np.broadcast_to(np.arange(high.size).reshape(high.shape), ends.shape)
    shape = (high.size, len(score) * len(grid))
    matrix = sparse.csr_array((entries.ravel(), (rows.ravel(), ends.ravel())), shape)
    matrix.eliminate_zeros()
    return matrix
