"""Payments that are convex in a node's (A, G), and the search for the cheapest that cover a slot.

The points (A, G) that a node can have are cut into *cells* by A, and each cell has one affine
payment. A slot's reward less the payments is then linear in each node's point, so it is largest at
vertices of the cells. There the channel's modes bound it, as in the relaxed bound.

The search is Kelley's cutting-plane method: each policy of a node gives a lower bound on its gain
that is linear in the payments. No proof rests on the search.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from harvestmac.bounds.relaxation.channel import Prices
from harvestmac.bounds.relaxation.network import Network
from harvestmac.support.progress import Deadline

_CELL_WIDTH = 0.09  # in √A, roughly: narrower cells tighten little, and lengthen the search
_REACH = 3.0  # of a payment's factors, in units of the steepest g


class Multipliers(NamedTuple):
    payments: np.ndarray  # [cell, 3]: factors for G, for A and for 1
    per_traffic: np.ndarray  # [mode]
    per_entry: np.ndarray  # [mode]

    def towards(self, other: "Multipliers", share: float) -> "Multipliers":
        return Multipliers(*(a + share * (b - a) for a, b in zip(self, other, strict=True)))


class Cover:
    """The cells of a network, in which no packet is worth less than `least_packet` on average.

    All nodes get the same payments.
    """

    def __init__(self, network: Network, least_packet: float) -> None:
        self._network, self._nodes = network, int(network.kinds.count.sum())
        chances = np.append(0.0, network.chances)
        outline = np.append(0.0, network.heights.max(axis=0))
        self._heights = np.array([outline, least_packet * chances])
        cell = np.unique(np.sqrt(chances[:-1]) // _CELL_WIDTH, return_inverse=True)[1]
        ends = [(each, piece + end) for piece, each in enumerate(cell) for end in (0, 1)]
        self._cell, self._corner = np.unique(ends, axis=0).T
        self.cells = int(cell.max()) + 1
        sides = self._heights[: 1 if np.allclose(*self._heights) else 2, self._corner]
        self._vertices = np.stack(np.broadcast_arrays(sides, chances[self._corner], 1.0), axis=2)
        self._cuts: list[tuple[int, np.ndarray]] = []

    def first_guess(self) -> Multipliers:
        free = np.zeros(len(self._network.modes.success))
        return Multipliers(np.tile([1.0, 0.0, 0.0], (self.cells, 1)), free, free)

    def proven(self, multipliers: Multipliers) -> tuple[np.ndarray, float]:
        """Return payments that surely cover a slot, but for the constant that comes with them.

        The last payment is nothing at all, so none is ever negative.
        """
        modes, payments = self._network.modes, multipliers.payments.copy()
        per_traffic, per_entry = (np.maximum(each, 0.0)[None] for each in multipliers[1:])
        payments[:, 0] = np.maximum(payments[:, 0], 0.0)
        prices = Prices(per_traffic, np.array([per_entry] * 2))
        needed = np.pad(
            modes.payments(self._heights[:, 1:], prices, -np.inf)[:, 0], ((0, 0), (1, 0))
        )
        factors, corner = payments[self._cell].T, self._corner
        paid = factors[0] * self._heights[:, corner] + factors[1] * self._vertices[0, :, 1]
        payments[:, 2] = -np.inf
        np.maximum.at(payments[:, 2], self._cell, (needed[:, corner] - paid).max(axis=0))
        constant = modes.surplus(per_traffic, self._nodes * per_entry)[0]
        return np.vstack([payments, np.zeros(3)]), self._network.usable_share * float(constant)

    def add_cut(self, group: int, use: np.ndarray) -> None:
        """Note that a node of `group` has a policy with this `use` of the payments."""
        self._cuts.append((group, use[: self.cells].ravel()))

    def cheapest(self, counts: np.ndarray, deadline: Deadline) -> tuple[Multipliers, float] | None:
        """Return the best multipliers against the cuts so far, and their cost if they were all."""
        modes, cells, groups = self._network.modes, self.cells, len(counts)
        success = np.pad(modes.success, ((0, 0), (1, 0)))[:, self._corner]
        success[0, 0] = 1.0  # silence needs no mode, so any one row will do
        side, mode, vertex = np.nonzero([success > 0] * len(self._vertices))
        points, rows = self._vertices[side, vertex], np.arange(len(side))
        columns = 3 * self._cell[vertex, None] + np.arange(3)
        paid = sparse.coo_array((points.ravel(), (rows.repeat(3), columns.ravel())))
        usage, shape = np.append(0.0, modes.usage)[self._corner[vertex]], (len(rows), len(success))
        charged = [sparse.coo_array((each, (rows, mode)), shape) for each in (usage, vertex > 0)]
        group, use = zip(*self._cuts, strict=True)
        checks = len(modes.check_traffic)
        # A node's gain and its entry prices count for all nodes, which keeps the entries near 1.
        matrix = sparse.block_array(
            [
                [-paid, -charged[0], -1.0 * charged[1] / self._nodes, None, None],
                [None, modes.check_traffic, modes.check_entries, -np.ones((checks, 1)), None],
                [self._nodes * np.array(use), None, None, None, -np.eye(groups)[list(group)]],
            ]
        )
        ceilings = np.zeros(matrix.shape[0])
        ceilings[rows] = -points[:, 0] * success[mode, vertex]
        cost = np.zeros(matrix.shape[1])
        cost[-groups - 1 :] = self._network.usable_share, *(counts / self._nodes)
        reach = _REACH * (self._heights[0, 1] / self._network.chances[0])
        limits = [(0, 1), (-reach, reach), (-reach, reach)] * cells
        limits += [(0, None)] * (len(cost) - len(limits))
        solved = linprog(
            cost, matrix, ceilings, bounds=limits, options={"time_limit": deadline.remaining}
        )
        if solved.status != 0:
            return None
        payments, prices = np.split(solved.x[: -groups - 1], [3 * cells])
        per_traffic, per_entry = prices.reshape(2, -1)
        return Multipliers(
            payments.reshape(-1, 3), per_traffic, per_entry / self._nodes
        ), solved.fun
