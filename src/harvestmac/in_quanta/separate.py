"""A fixed plan's figures from each node's own chain.

They are exact when nodes do not affect each other's chances of success: either they never share a
slot, or their batteries are independent. Otherwise they steady a simulation.
"""

from collections.abc import Iterator

import numpy as np

from harvestmac.in_quanta.estimate import ControlVariate
from harvestmac.in_quanta.frame_chains import FrameChains, chains_in_batches
from harvestmac.markov import Policy
from harvestmac.model.arrays import batteries_by_regime, weighted_values
from harvestmac.model.chains import battery_key
from harvestmac.model.channel import contention, slot_shares
from harvestmac.model.derived import alike
from harvestmac.model.dynamics import overflow
from harvestmac.model.fixed_rules import looping_rules
from harvestmac.model.scenario import Scenario
from harvestmac.model.schedule import ScheduleTable
from harvestmac.results.evaluation import FIGURES, Evaluation, Figure, evaluation_of
from harvestmac.support.progress import Deadline, progress

_SECONDS_PER_NODE = 1e-4  # of the work on each that no deadline can cut


def is_separable(scenario: Scenario, frame: int) -> bool:
    """Whether the nodes' own chains describe the network, unless batteries keep a fixed rhythm."""
    sync = scenario.sync
    if len(scenario.regimes) == 1 and sync.energy == 0 and sync.airtime < 1:
        return frame in (1, len(scenario.nodes))
    return frame == len(scenario.nodes) and sync.period == 1 and sync.airtime == 0


class SeparateNodes:
    """Nodes that are alike and follow the same rule are one group."""

    def __init__(self, scenario: Scenario, table: ScheduleTable, cutoff: Deadline) -> None:
        cutoff.require(len(scenario.nodes) * _SECONDS_PER_NODE)
        self._scenario, self._frame, self._cutoff = scenario, table.frame, cutoff
        self._unfilled, self._usable = slot_shares(scenario, table.frame)
        self._overflow = np.array([overflow(each) for each in batteries_by_regime(scenario)])
        self._rules = looping_rules(table)
        self._members, self._group = alike(map(self._key, range(len(scenario.nodes))))
        self._shape = (len(self._members), *self._rules.shape[1:])
        self._exact = is_separable(scenario, table.frame) and bool(np.all(table.lengths == 1))
        self._occupancy, self._figures = np.zeros(self._shape), np.zeros((self._shape[0], FIGURES))
        for batch, chains, chance in self._chains():
            self._settle(batch, chains, chance)

        worth = looping_rules(table._replace(palette=weighted_values(scenario, table.palette)))
        self._worth = worth * self._usable[:, None, None]
        occupancy = self._occupancy[self._group]
        self._time = np.maximum(occupancy.sum(axis=2), 1e-300)
        self._attempts = np.sum(occupancy * self._rules, axis=2) / self._time
        self._earnings = np.sum(occupancy * self._worth, axis=2) / self._time
        self._success, self._harm = np.ones_like(self._time), np.zeros_like(self._time)
        if table.frame == 1:
            everyone = np.ones(len(occupancy))
            self._success, self._harm = contention(
                self._attempts, self._earnings, everyone, scenario.interference
            )

    def evaluation(self) -> Evaluation | None:
        """Return the exact figures, or None if these chains do not give them."""
        if not self._exact:
            return None
        figures, time = self._figures[self._group], self._time / self._frame
        figures[:, Figure.REWARD] = np.sum(time * self._earnings * self._success, axis=1)
        figures[:, Figure.ATTEMPTS] = np.sum(time * self._attempts, axis=1)
        figures[:, Figure.COLLISIONS] = np.sum(time * self._attempts * (1 - self._success), axis=1)
        return evaluation_of(self._scenario, figures)

    def control_variate(self) -> ControlVariate:
        net = self._success[..., None] * self._worth - self._harm[..., None] * self._rules
        values = np.zeros(self._shape)
        for batch, chains, chance in self._chains():
            node = self._members[batch][chains.block]
            reward = self._unfilled[node] * net[node, chains.regime, chains.level]
            found = Policy(chains.mdp, chance).bias(reward)
            values[batch] = chains.by_level(found, self._shape[2], blend=True)
        occupancy = self._occupancy[self._group] / self._time[..., None]
        return ControlVariate(values[self._group].swapaxes(0, 1), occupancy.swapaxes(0, 1))

    def _key(self, number: int) -> tuple:
        node, names = self._scenario.nodes[number], self._scenario.regimes.names
        # A harvest that never pauses can make the long run depend on the node's first turn.
        pauses = all(0 in node.harvest_in(regime).amounts for regime in names)
        turn = 0 if pauses else number % self._frame
        sending = (self._rules[number].tobytes(), self._unfilled[number], self._usable[number])
        return battery_key(self._scenario, number), node.value, node.weight, turn, sending

    def _chains(self) -> Iterator[tuple[np.ndarray, FrameChains, np.ndarray]]:
        found = chains_in_batches(self._scenario, self._members, self._frame, self._cutoff)
        for batch, chains in found:
            progress(f"Evaluating each battery: {batch[0] / len(self._members):.0%}")
            node = self._members[batch][chains.block]
            yield (
                batch,
                chains,
                self._unfilled[node] * self._rules[node, chains.regime, chains.level],
            )

    def _settle(self, batch: np.ndarray, chains: FrameChains, chance: np.ndarray) -> None:
        scenario, members = self._scenario, self._members[batch]
        turn = members[chains.block] % self._frame
        start = ((chains.level == 0) & (chains.regime == 0)).astype(float)
        for bit, step in enumerate(chains.doublings):
            start = np.where(turn >> bit & 1, start @ step, start)
        settled = Policy(chains.mdp, chance, start)
        occupancy = settled.occupancy
        self._occupancy[batch[chains.block], chains.regime, chains.level] = occupancy
        rhythm_matters = self._frame < len(scenario.nodes) or scenario.sync.airtime > 0
        self._exact &= settled.converged and np.array_equal(chains.top, chains.capacity)
        self._exact &= not rhythm_matters or bool(settled.aperiodic().all())
        if self._exact:
            paid = occupancy * (1 - chance) + (occupancy * chance) @ chains.spend
            stock = chains.doublings[0] @ np.column_stack([chains.level, ~chains.can_send])
            spilled = self._overflow[chains.regime, members[chains.block], chains.level]
            each_slot = np.column_stack([stock, spilled])
            means = paid[:, None] * _over_frame(chains, each_slot, self._frame)
            columns = [Figure.BATTERY, Figure.STARVED, Figure.OVERFLOW]
            self._figures[batch[:, None], columns] = np.add.reduceat(means, chains.first)


def _over_frame(chains: FrameChains, figures: np.ndarray, frame: int) -> np.ndarray:
    """Return the mean of `figures` [state, column] over `frame` idle slots from each state."""
    total = np.zeros_like(figures)
    for bit, step in enumerate(chains.doublings):
        if frame >> bit & 1:
            total = figures + step @ total
        figures = figures + step @ figures
    return total / frame
