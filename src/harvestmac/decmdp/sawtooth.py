"""The sawtooth upper bound on the value at one step.

The value is convex in the occupancy. If an occupancy contains a share ξ of a point whose value is
known to lie `depth` below the plane through the corners, its own value lies at least ξ · depth
below that plane. For products of marginals, ξ is the product of one share for each agent.
"""

from collections.abc import Sequence

import numpy as np

from harvestmac.decmdp.problem import Occupancy, expectation


def shares(marginals: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return (points, marginals): the largest multiple of the point that fits in the marginal."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        # A state outside the point gives inf or nan, and fmin passes over both.
        return np.fmin.reduce(marginals.T[:, None, :] / points.T[:, :, None], axis=0)


class Sawtooth:
    """Without points it is a plane, which also serves for the exact value of a policy."""

    def __init__(self, corners: np.ndarray) -> None:
        self.corners = corners  # one value for each joint state
        self.points = [np.empty((0, size)) for size in corners.shape]  # for each agent
        self.depths = np.empty(0)

    def __len__(self) -> int:
        return len(self.depths)

    def teeth(self, occupancy: Occupancy) -> np.ndarray:
        """Return how far below the plane each point puts `occupancy`."""
        teeth = self.depths
        for marginal, points in zip(occupancy, self.points, strict=True):
            teeth = teeth * shares(marginal[None], points)[:, 0]
        return teeth

    def drop(self, marginals: Sequence[np.ndarray]) -> np.ndarray | float:
        """Return the deepest tooth for every mix of the agents' (options, states) marginals."""
        if not len(self):
            return 0.0
        teeth = self.depths[:, None]
        for own, points in zip(marginals, self.points, strict=True):
            teeth = (teeth[:, :, None] * shares(own, points)[:, None, :]).reshape(len(self), -1)
        return teeth.max(axis=0).reshape([len(own) for own in marginals])

    def add(self, occupancy: Occupancy, value: float) -> bool:
        """Record a bound at `occupancy`, prune the points it covers, and say whether it is news."""
        depth = expectation(self.corners, occupancy) - value
        known = self.teeth(occupancy).max() if len(self) else 0.0
        if depth <= known + 1e-12 * abs(value):
            return False
        # A point that the new tooth reaches is covered by it at every other occupancy too.
        reach = np.full(len(self), depth)
        if len(self):
            for marginal, points in zip(occupancy, self.points, strict=True):
                reach *= shares(points, marginal[None])[0]
        kept = self.depths > reach
        self.depths = np.concatenate((self.depths[kept], [depth]))
        self.points = [
            np.concatenate((points[kept], marginal[None]))
            for marginal, points in zip(occupancy, self.points, strict=True)
        ]
        return True
