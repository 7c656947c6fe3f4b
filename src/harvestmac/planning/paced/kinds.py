"""A kind of node as the paced planner sees it: its store, its upkeep, and what it could send."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from harvestmac.in_quanta.renewal import MOST_STATES, Renewal
from harvestmac.model.calendar import Calendar
from harvestmac.model.paced import BANDS, kinds_of, members_of_kinds
from harvestmac.model.physical import Hardware
from harvestmac.model.scenario import Node, Scenario
from harvestmac.model.supply import Supply
from harvestmac.planning.paced.outlook import Outlook, calendar_outlooks, regime_outlook, shows_days

_TURNS_PER_GAP = 300


@dataclass(frozen=True, eq=False)
class NodeKind:
    """Energy is in the node's quanta, and rates are per slot."""

    scenario: Scenario
    member: int
    count: int
    outlook: Outlook

    @property
    def node(self) -> Node:
        return self.scenario.nodes[self.member]

    @cached_property
    def hardware(self) -> Hardware | None:
        return self.scenario.physical.weakest(self.member) if self.scenario.physical else None

    @property
    def _quantum(self) -> float:
        return self.hardware.quantum(self.node.cost) if self.hardware else 1.0

    @property
    def sync_energy(self) -> float:
        if physical := self.scenario.physical:
            return min(physical.sync_joules / self._quantum, self.node.capacity)
        return float(self.scenario.sync_energy[self.member])

    @property
    def packet(self) -> float:
        """More than the node's cost, where its store may be smaller than declared."""
        return self.hardware.packet_joules / self._quantum if self.hardware else self.node.cost

    @property
    def packet_cost(self) -> float:
        """With the wake-up for it."""
        return self.packet + (self.hardware.wake_joules / self._quantum if self.hardware else 0)

    @property
    def restart(self) -> float:
        """Where a node that ran out starts again. One in quanta is never off."""
        physical, hardware = self.scenario.physical, self.hardware
        return physical.restart_joules(hardware) / self._quantum if physical and hardware else 0.0

    @property
    def is_small(self) -> bool:
        """Whether single quanta matter for the age, and the node's own chain can be solved."""
        scenario = self.scenario
        states = (self.node.capacity + 1) * len(scenario.regimes)
        is_exact = scenario.physical is None and scenario.objective == "age"
        return is_exact and states <= MOST_STATES and bool(self.outlook.rates.max() > 0)

    def renewal(self, period: int) -> Renewal:
        """Return that chain. Where a gap has very many turns, several are taken as one."""
        turns = max(int(1 / self.rates.mean() / period / _TURNS_PER_GAP), 1)
        return Renewal(self.scenario, self.member, period * turns)

    def upkeep(self, levels: np.ndarray) -> np.ndarray:
        """Return what SYNC, sleep and leakage take at these levels."""
        upkeep = np.full(len(levels), self.sync_energy * self.scenario.sync.rate)
        if (physical := self.scenario.physical) and (hardware := self.hardware):
            quantum = self._quantum
            watts = hardware.sleep_watts + hardware.leak_watts(levels * quantum)
            upkeep += watts * physical.slot_seconds / quantum
        return upkeep

    @cached_property
    def floors(self) -> np.ndarray:
        """The distinct bands. The lowest is silent, so that a packet leaves enough for a SYNC."""
        node, kept = self.node, 0.0
        if self.scenario.physical:
            kept = min(self.sync_energy + self.upkeep(np.zeros(1))[0], node.capacity)
        return band_floors(node, self.packet + kept, BANDS)

    @property
    def middles(self) -> np.ndarray:
        """The middle level of each band."""
        return (self.floors + np.append(self.floors[1:] - 1, self.node.capacity)) / 2

    def borrowed(self, actions: np.ndarray, other: "NodeKind") -> np.ndarray:
        """Return `other`'s actions [context, band] for this kind's bands.

        A smaller store acts as the other does at the same energy, and a larger at the same fill.
        """
        scale = min(other.packet / self.packet, other.node.capacity / self.node.capacity)
        bands = np.searchsorted(other.floors, self.middles * scale, "right") - 1
        bands[0], bands[-1] = 0, len(other.floors) - 1
        return actions[:, bands]

    @cached_property
    def rates(self) -> np.ndarray:
        """Equally likely rates of packets that the energy allows: a rough guide for sharing slots.

        The more of a dark spell's need the store holds, the nearer all are to their mean.
        """
        node = self.node
        rates = np.maximum(self.outlook.rates - self.upkeep(np.array([node.capacity / 2])), 0.0)
        if self.scenario.physical is None:  # an empty node in quanta is let off its SYNC
            rates = np.maximum(rates, self.outlook.rates / 4)
        evened = min(node.capacity / max(rates.mean() * self.outlook.spell, 1e-300), 1.0)
        rates = (evened * rates.mean() + (1 - evened) * rates) / self.packet
        return np.clip(rates, 1e-12, 1 / node.min_interval)


def band_floors(node: Node, least: float, bands: int) -> np.ndarray:
    """Return each band's lowest level. They widen upwards from the `least` that sends."""
    first = min(int(np.ceil(least - 1e-9)), node.capacity)
    top = max(node.capacity - node.capacity // 200, first)
    if node.capacity - first < bands - 1:
        return np.array([0, *range(first, node.capacity + 1)])
    steps = np.arange(bands - 1)
    rest = max(top - first - steps[-1], 0) * (steps / steps[-1]) ** 2
    if top > 1e4:  # also resolve the first few packets
        rest[:6] = np.minimum(rest[:6], rest[6] ** (steps[:6] / 6) - 1)
    return np.append(0, first + steps + np.round(rest).astype(np.int64))


@dataclass(frozen=True, eq=False)
class Fleet:
    """A scenario's nodes by kind."""

    scenario: Scenario
    kind_of: np.ndarray
    kinds: list[NodeKind]
    calendar: Calendar | None


def fleet_of(scenario: Scenario, supply: Supply | None) -> Fleet:
    """With a `supply` that shows days and nights, the fleet gets a calendar."""
    kind_of = kinds_of(scenario)
    members, counts = members_of_kinds(scenario)
    calendar = None
    if supply is not None and shows_days(scenario, supply):
        calendar, outlooks = calendar_outlooks(scenario, supply, members)
    else:
        outlooks = [regime_outlook(scenario, member) for member in members]
    kinds = map(NodeKind, [scenario] * len(members), members.tolist(), counts.tolist(), outlooks)
    return Fleet(scenario, kind_of, list(kinds), calendar)
