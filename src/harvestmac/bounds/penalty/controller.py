"""A controller that sees both nodes, and pays penalty[one node's row] × the other's innovation.

Under a real plan the nodes are independent between SYNC slots and each innovation has mean 0, so
the penalties average to 0 whatever they are. So the controller's best gain bounds every plan's.
"""

import math
from functools import partial
from itertools import groupby

import numpy as np

from harvestmac.bounds.centralized_clock import moments_of
from harvestmac.bounds.long_run import long_run
from harvestmac.bounds.penalty.innovation import Tracked
from harvestmac.bounds.penalty.joint_action import (
    Flow,
    Payoff,
    best_values,
    payoff_of,
    soft_values,
)
from harvestmac.model.scenario import Scenario
from harvestmac.support.threads import in_threads

_MOMENTUM = 0.6  # rows are stepped one by one, and this makes up for their coupling
_DAMPING = 0.9  # lets the values of a periodic chain settle
_HALVES = (0, 1)  # of the states: for two cores, and with the same sums on any number

Tick = tuple[int, int]  # phase and age


class Controller:
    """Values and occupancies are kept for each tick, as [regime, second's state, first's state]."""

    def __init__(self, scenario: Scenario, nodes: list[Tracked], bias: np.ndarray) -> None:
        """Start from no penalty and the values `bias` [regime, first's level, second's level]."""
        self.scenario, self.nodes = scenario, nodes
        ticks = moments_of(scenario.sync)
        self.ages = [[age for _, age in same] for _, same in groupby(ticks, lambda tick: tick[0])]
        start = self._at_every_innovation(bias.transpose(0, 2, 1))
        self.values = {tick: start.copy() for tick in ticks}
        even = np.ones_like(start) * scenario.regimes.shares[:, None, None] / start[0].size
        self.occupancy = {tick: even / len(self.ages[tick[0]]) for tick in ticks}
        blank = [np.zeros((len(start), len(node.worth))) for node in nodes]
        self.penalties = {tick: [table.copy() for table in blank] for tick in ticks}
        self._steps = {tick: [table.copy() for table in blank] for tick in ticks}

    def prove(self) -> tuple[float, float]:
        """Back the values up through one period. Return bounds on the controller's best gain."""
        before = {age: self.values[0, age] for age in self.ages[0]}
        for phase in reversed(range(len(self.ages))):
            backed_up = {}
            for age in self.ages[phase]:
                backed_up[phase, age] = values = np.empty_like(self.values[phase, age])
                for regime, payoff in enumerate(self._payoffs((phase, age))):
                    in_threads(partial(best_values, payoff, values[regime]), _HALVES)
            self.values |= backed_up
        earned = np.stack([self.values[0, age] - old for age, old in before.items()])
        for (age, old), change in zip(before.items(), earned, strict=True):
            self.values[0, age] = old + _DAMPING * change
        earned /= len(self.ages)
        upper = float(long_run(self.scenario, earned.max(axis=(0, 2, 3))))
        lower = -float(long_run(self.scenario, -earned.min(axis=(0, 2, 3))))
        return lower, upper + self._allowance()

    def improve(self, temperature: float, penalize: bool) -> None:
        """Move the values and the occupancies one step with a soft choice, and the penalties."""
        # A trace of mass everywhere keeps the penalties of rare states moving.
        arrived = {tick: np.full_like(held, 1e-15) for tick, held in self.occupancy.items()}
        for phase in reversed(range(len(self.ages))):
            backed_up = {}
            for tick in ((phase, age) for age in self.ages[phase]):
                backed_up[tick], moved = self._soft_slot(tick, temperature, penalize)
                for following, chance, synced in self._following(tick):
                    arrived[following] += chance * (self._after_sync(moved) if synced else moved)
            self.values |= backed_up
        self.occupancy = arrived

    def _soft_slot(self, tick: Tick, temperature: float, penalize: bool) -> list[np.ndarray]:
        """Return the tick's new values, and the occupancy at its end."""
        values, moved = np.empty((2, *self.values[tick].shape))
        for regime, payoff in enumerate(self._payoffs(tick)):
            held = self.occupancy[tick][regime]
            choose = partial(self._soft_half, payoff, values[regime], held, temperature, regime)
            moved[regime], *moments = map(np.add, *in_threads(choose, _HALVES))
            # The bound's slope in a penalty is the mean innovation that goes with its row. This is
            # Newton's step for each row alone.
            for node, (mean, square) in enumerate(moments if penalize else []):
                step = self._steps[tick][node][regime]
                step[:] = _MOMENTUM * step + temperature * mean / (square + 1e-200)
                self.penalties[tick][node][regime] += step
        return [values, moved]

    def _soft_half(
        self,
        payoff: Payoff,
        values: np.ndarray,
        held: np.ndarray,
        temperature: float,
        regime: int,
        half: int,
    ) -> tuple[np.ndarray, ...]:
        """Return where the occupancy `held` in half of the states moves, and the moments."""
        first, second = self.nodes
        moments = [np.zeros((2, len(node.worth))) for node in self.nodes]
        flow = Flow(np.zeros((second.states, len(first.worth))), *moments)
        innovations = (first.innovation, second.innovation)
        soft_values(payoff, values, held, innovations, temperature, flow, half)
        return flow.table @ first.moves[regime], *moments

    def _following(self, tick: Tick) -> list[tuple[Tick, float, bool]]:
        sync = self.scenario.sync
        phase, age = (tick[0] + 1) % sync.period, min(tick[1] + 1, math.ceil(sync.airtime))
        chance = sync.probability[phase]
        ways = [((phase, age), 1 - chance, False), ((phase, 0), chance, True)]
        return [way for way in ways if way[1] > 0]

    def _before_sync(self, values: np.ndarray) -> np.ndarray:
        """Return the mean of `values` after a SYNC: its payment, a new regime and no innovation."""
        first, second = self.nodes
        reset = values[:, second.points // 2 :: second.points, first.points // 2 :: first.points]
        paid = second.payment @ reset @ first.payment.T
        return self._at_every_innovation(np.tensordot(self.scenario.regime_jump, paid, 1))

    def _after_sync(self, occupancy: np.ndarray) -> np.ndarray:
        first, second = self.nodes
        split = (len(occupancy), -1, second.points, len(first.payment), first.points)
        paid = second.payment.T @ occupancy.reshape(split).sum(axis=(2, 4)) @ first.payment
        after = np.zeros_like(occupancy).reshape(split)
        jumped = np.tensordot(self.scenario.regime_jump.T, paid, 1)
        after[:, :, second.points // 2, :, first.points // 2] = jumped
        return after.reshape(occupancy.shape)

    def _at_every_innovation(self, by_level: np.ndarray) -> np.ndarray:
        return by_level.repeat(self.nodes[1].points, axis=1).repeat(self.nodes[0].points, axis=2)

    def _payoffs(self, tick: Tick) -> list[Payoff]:
        ahead = sum(
            chance * (self._before_sync(self.values[to]) if synced else self.values[to])
            for to, chance, synced in self._following(tick)
        )
        usable = self.scenario.sync.usable_share(tick[1] + 1)[-1]
        return [
            payoff_of(self.nodes, regime, later, usable, [p[regime] for p in self.penalties[tick]])
            for regime, later in enumerate(np.asarray(ahead))
        ]

    def _allowance(self) -> float:
        """Return what the corners and floating-point rounding can hide from the controller."""
        penalty = max(np.abs(table).max() for pair in self.penalties.values() for table in pair)
        value = max(np.abs(values).max() for values in self.values.values())
        hidden = sum(node.overlooked + node.mean_error * penalty for node in self.nodes)
        return float(hidden + 1e-12 * value)
