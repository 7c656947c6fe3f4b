"""What evaluating a plan reports."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from harvestmac.model.scenario import Scenario


class Figure(IntEnum):
    """The columns of an array of per-node figures, in the order of `NodeResult`'s fields."""

    REWARD = 0
    ATTEMPTS = 1
    COLLISIONS = 2
    BATTERY = 3
    STARVED = 4
    OVERFLOW = 5


FIGURES = len(Figure)


@dataclass(frozen=True)
class NodeResult:
    """One node's long-run averages, each per slot."""

    name: str
    reward: float  # weight × value delivered; the nodes' rewards sum to the gain
    attempt_rate: float  # packets sent
    collision_rate: float  # packets sent and lost to a collision
    mean_battery: float  # quanta at the time of the decision
    starved_share: float  # share of slots with too little energy to send
    overflow_rate: float  # quanta lost to a full battery


@dataclass(frozen=True)
class Evaluation:
    """A plan's long-run reward per slot. `gain_stderr` is 0 when `gain` is exact.

    `limit_reached` says that a limit ended the work before it had the accuracy it aims for.
    """

    gain: float
    gain_stderr: float
    nodes: tuple[NodeResult, ...]
    limit_reached: bool = False

    @property
    def worst_reward(self) -> float:
        return min(node.reward for node in self.nodes)

    @property
    def jain_index(self) -> float:
        """Jain's fairness of the nodes' rewards: 1 if all are equal, 1/N if one node has all."""
        rewards = np.array([node.reward for node in self.nodes])
        if not rewards.any():
            return 1.0
        shares = rewards / rewards.sum()
        return min(1.0, float(1 / (len(shares) * shares @ shares)))


def evaluation_of(
    scenario: Scenario, figures: np.ndarray, stderr: float = 0.0, limit_reached: bool = False
) -> Evaluation:
    """Wrap per-slot averages of shape [node, Figure]."""
    # Rounding can leave a figure that is truly 0 just below it.
    rows = np.maximum(figures, 0.0).tolist()
    nodes = tuple(NodeResult(name, *row) for name, row in zip(scenario.names, rows, strict=True))
    return Evaluation(sum(node.reward for node in nodes), float(stderr), nodes, limit_reached)
