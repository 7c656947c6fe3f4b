"""The channel of nodes that share no slots, on average. Times are in seconds.

A packet of length T meets one of length T' that starts within a window of T + T'. So among nodes
that send r packets a second, on K channels, it arrives with the chance exp(−x), for the *exposure*

    x = interference / K × Σ over the other nodes of its group of r × (T + T').

With even gaps 1/r and a chance p of arriving, the mean age is (2/p − 1) / (2r).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from harvestmac.model.paced import members_of_kinds
from harvestmac.model.scenario import Scenario

_ROUNDS, _ALL = 30, slice(None)
_SLOWER = np.geomspace(1, 1e-7, 700)  # than a node's fastest rate


class Crowd(NamedTuple):
    """What the channel means for one kind of node, with all others at their usual rates."""

    own: np.ndarray  # exposure to its own kind, for each packet a second
    others: np.ndarray  # exposure to the other kinds
    price: np.ndarray  # what each of its packets a second takes off their merit
    rate: np.ndarray  # its usual one


@dataclass(frozen=True, eq=False)
class Unslotted:
    """Arrays are by kind of node, and then by whatever axis `rates` has."""

    scenario: Scenario

    @cached_property
    def members(self) -> np.ndarray:
        return members_of_kinds(self.scenario)[0]

    @cached_property
    def counts(self) -> np.ndarray:
        return members_of_kinds(self.scenario)[1][:, None]

    @cached_property
    def air(self) -> np.ndarray:
        physical = self.scenario.physical
        assert physical is not None
        return np.array([[physical.air_seconds(physical.hardware[m])] for m in self.members])

    @cached_property
    def groups(self) -> np.ndarray:
        physical = self.scenario.physical
        assert physical is not None
        return np.unique([physical.hardware[m].group for m in self.members], return_inverse=True)[1]

    @cached_property
    def _nodes(self) -> np.ndarray:
        """Rows of each kind's weight, mean value, and share of packets that no fault loses."""
        nodes = (self.scenario.nodes[member] for member in self.members)
        rows = [(n.weight, float(n.value.expected(1.0)), 1 - n.packet_loss) for n in nodes]
        return np.array(rows).T[..., None]

    @property
    def harm(self) -> float:
        """The chance that a packet of the same group, at the same time, destroys another."""
        assert self.scenario.physical is not None
        return self.scenario.interference / self.scenario.physical.channels

    def exposure(self, rates: np.ndarray) -> np.ndarray:
        return self._windows(self.counts * rates) - 2 * self.harm * self.air * rates

    def arrival(self, exposure: np.ndarray, kinds: np.ndarray | slice = _ALL) -> np.ndarray:
        return self._nodes[2, kinds] * np.exp(-np.minimum(exposure, 50))

    def merit(self, rates: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        """Return minus one node's mean age, or the value that it delivers in a second."""
        if self.scenario.objective == "age":
            return -(2 / self.arrival(exposure) - 1) / (2 * rates)
        return self.delivered(rates, exposure)

    def delivered(
        self, rates: np.ndarray, exposure: np.ndarray, kinds: np.ndarray | slice = _ALL
    ) -> np.ndarray:
        return self._nodes[0, kinds] * self._nodes[1, kinds] * rates * self.arrival(exposure, kinds)

    def crowd(self, fastest: np.ndarray) -> Crowd:
        """Find the rates, each at most `fastest`, that are best for the network."""
        is_age = self.scenario.objective == "age"
        weights = np.maximum(self._nodes[0], 1e-300) if is_age else 1.0
        own = 2 * self.harm * self.air * (self.counts - 1)
        choices = fastest[:, None] * _SLOWER
        rates = fastest[:, None] / (1 + self.exposure(fastest[:, None]))
        for _ in range(_ROUNDS):
            exposure = self.exposure(rates)
            others = np.maximum(exposure - own * rates, 0.0)
            slope = 1 / (rates * self.arrival(exposure)) if is_age else self.merit(rates, exposure)
            stakes = self.counts * weights * slope
            price = (
                np.maximum(self._windows(stakes) - 2 * self.harm * self.air * stakes, 0) / weights
            )
            net = self.merit(choices, others + own * choices) - price * choices
            best = np.take_along_axis(choices, net.argmax(axis=1)[:, None], 1)
            rates = rates**0.6 * best**0.4  # all kinds move at once, so a whole step overshoots
        return Crowd(own, others, price, rates)

    def _windows(self, amounts: np.ndarray) -> np.ndarray:
        """Return harm × Σ over the kinds of a kind's group of amount × (T + T')."""
        sums = np.zeros((2, self.groups.max() + 1, *amounts.shape[1:]))
        np.add.at(sums[0], self.groups, amounts)
        np.add.at(sums[1], self.groups, amounts * self.air)
        return self.harm * (self.air * sums[0, self.groups] + sums[1, self.groups])
