"""One node's least mean age when it pays a price for its part of each slot.

Its state is the phase, the regime, its level and its age. It may send into a crowd of k that it
knows beforehand, for 1/k of the slot's price. An *informed* node then learns whether the packet
arrived. A *blind* one learns that at the next SYNC, and goes by its expected age until then.

Ages lie on a grid, and are rounded at random. What is beyond the grid is cut off, and costs the
least time to the next delivery for each unit. docs/age.md shows why all this can only help a node.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from harvestmac.model.chains import BatteryChains
from harvestmac.model.channel import best_crowd, survival
from harvestmac.model.harvest import Harvest
from harvestmac.model.scenario import Scenario
from harvestmac.model.sync import Sync
from harvestmac.support.compiled import hot_kernel, subroutine
from harvestmac.support.progress import Deadline

_MOST_CROWDS = 16
_DAMPING = 0.85  # or a rhythm would keep the values from settling
_BLIND_POINTS = 100
_WORK_PER_LOOK = (2e5, 3e7)  # at the residual: the least and the most


class Chain(NamedTuple):
    """A state is a level and a regime, the regime fastest. Moves are sparse rows."""

    moves: tuple[np.ndarray, np.ndarray, np.ndarray]  # to the next slot, if that is no SYNC slot
    sync_moves: tuple[np.ndarray, np.ndarray, np.ndarray]
    spent: np.ndarray  # [state]: what a packet leaves, or -1
    syncs: np.ndarray  # [phase]: the chance that the next slot is a SYNC slot
    usable: np.ndarray  # [phase]
    arrives: np.ndarray  # [crowd]
    share: np.ndarray  # [crowd]: of the slot
    arrival: float
    step: float  # of the grid of ages
    first_point: int  # at which the node may send
    is_blind: bool
    forgets: bool  # a blind node has its whole age cut off at a SYNC


def coarse_node(scenario: Scenario, member: int) -> tuple[Scenario, int]:
    """Return the node alone, in the largest quantum that changes nothing, and that quantum."""
    node, names, energy = (
        scenario.nodes[member],
        scenario.regimes.names,
        scenario.sync_energy[member],
    )
    harvests = {name: node.harvest_in(name) for name in names}
    amounts = [amount for harvest in harvests.values() for amount in harvest.amounts]
    unit = math.gcd(node.cost, math.floor(energy), math.ceil(energy), *amounts)
    coarse = {
        name: Harvest([amount // unit for amount in harvest.amounts], harvest.probabilities)
        for name, harvest in harvests.items()
    }
    own = replace(node, capacity=node.capacity // unit, cost=node.cost // unit, harvest=coarse)
    sync = scenario.sync
    if energy or sync.energy:
        sync = Sync(sync.probability, airtime=sync.airtime, energy=energy / unit)
    return replace(scenario, nodes=[own], sync=sync, objective="throughput"), unit


def needs_phases(scenario: Scenario) -> bool:
    """Whether a node's problem changes through the SYNC's period."""
    sync = scenario.sync
    return sync.period > 1 and (len(scenario.regimes) > 1 or sync.energy != 0 or sync.airtime >= 1)


def usable_phases(sync: Sync) -> np.ndarray:
    """Return False where a SYNC is certain to fill the slot."""
    certain = sync.chances == 1
    return ~np.any([0 * certain, *(np.roll(certain, k) for k in range(int(sync.airtime)))], axis=0)


class PricedNode:
    """Prices are by [phase, regime], in slots of the node's own age. So is every cost."""

    def __init__(
        self, scenario: Scenario, member: int, oldest: float, points: int, is_blind: bool = False
    ) -> None:
        alone, self.unit = coarse_node(scenario, member)
        self.node, sync, self._regimes = alone.nodes[0], scenario.sync, len(scenario.regimes)
        self._batteries = batteries = BatteryChains(alone, np.zeros(1, int))
        step = oldest / _BLIND_POINTS if is_blind else math.ceil(oldest / points)
        step = 1 / math.ceil(1 / step) if step < 1 else step
        by_phase = needs_phases(scenario) or is_blind
        states = np.arange(len(batteries.level))
        self.chain = Chain(
            _rows(batteries.harvest),
            _rows(batteries.harvest @ batteries.sync),
            np.where(batteries.can_send, states - self.node.cost * self._regimes, -1),
            np.roll(sync.chances, -1) if by_phase else np.array([sync.rate]),
            usable_phases(sync) if by_phase else np.ones(1, bool),
            *_crowds(scenario, member),
            self.node.arrival,
            float(step),
            self.node.min_interval if step == 1 and not is_blind else 0,
            is_blind,
            is_blind and not sync.is_absent,
        )
        phases, size = len(self.chain.syncs), math.ceil(oldest / step) + 1
        self.work = (
            phases * size * (len(states) * (3 + 2 * len(self.chain.share)) + batteries.idle.nnz)
        )
        self.settling_work = self.work * max(3 * oldest / phases, 6)  # of its distribution
        self._shape = (phases, len(states), size)
        self._values: np.ndarray | None = None

    def solve(
        self,
        prices: np.ndarray,
        rebates: np.ndarray,
        work: float,
        tolerance: float,
        until: Deadline,
    ) -> float:
        """Iterate from the last values. Return a bound on the mean cost less the `rebates`."""
        if self._values is None:
            self._start()
        assert self._values is not None
        costs, best = self._by_state(prices), -math.inf
        parts = (self.chain, costs, self._by_state(rebates), self._delays, self._values)
        done = 0.0
        while done < max(work, 2 * self.work):
            sweeps = math.ceil(np.clip(done / 3, *_WORK_PER_LOOK) / self.work)
            low, high = _sweep(*parts, self._after, self._choices, self._scratch, sweeps)
            best, done = (
                max(best, low - 1e-12 * np.abs(self._values).max()),
                done + sweeps * self.work,
            )
            if high - best <= tolerance * max(abs(high), 0.5) or until.passed:
                break
        return best

    @property
    def after(self) -> np.ndarray:
        """[phase, regime, level, age]: the cost to come, from the level and age a slot leaves."""
        phases, _, size = self._shape
        return self._after.reshape(phases, -1, self._regimes, size).swapaxes(1, 2)

    def usage(self, work: float) -> tuple[np.ndarray, np.ndarray]:
        """Return by [phase, regime] the share of the slot that the node takes, and their chance."""
        sweeps, taken = max(int(work / self.work), 2), np.zeros((2, *self._shape[:2]))
        _follow(self.chain, self._choices, self._masses, self._scratch, taken, sweeps)
        totals = taken.reshape(2, self._shape[0], -1, self._regimes).sum(axis=2)
        return totals[0] / np.maximum(totals[1], 1e-300), totals[1] / totals[1].sum()

    def _start(self) -> None:
        phases, states, size = self._shape
        self._delays = np.zeros((phases, 2, states))
        _find_delays(self.chain, self._delays, int(np.clip(2e7 / phases / states, 3, 200 * size)))
        self._values = np.outer(self._delays[0, 0], np.arange(size) * self.chain.step)
        self._after, self._choices = np.zeros(self._shape), np.zeros(self._shape, np.int8)
        self._scratch, self._masses = np.zeros((3, states, size)), np.zeros((states, size))
        self._masses[:, 0] = 1 / states

    def _by_state(self, prices: np.ndarray) -> np.ndarray:
        by_regime = np.broadcast_to(prices, (self._shape[0], self._regimes))
        return np.ascontiguousarray(by_regime[:, self._batteries.regime])


def _rows(matrix: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rows = matrix.tocsr()
    return rows.indptr.astype(np.int64), rows.indices.astype(np.int64), rows.data


def _crowds(scenario: Scenario, member: int) -> tuple[np.ndarray, np.ndarray]:
    """A range of crowds counts with the luck of its smallest, and the price of its largest."""
    largest = best_crowd(scenario.interference, len(scenario.nodes))
    ends = np.unique(np.round(largest * np.linspace(0, 1, _MOST_CROWDS + 1)))
    spared = survival(scenario.interference, ends[:-1])
    return spared * (1 - scenario.nodes[member].packet_loss), 1 / ends[1:]


@hot_kernel
def _find_delays(chain: Chain, delays: np.ndarray, sweeps: int) -> None:
    """Fill [phase, before or after the decision, state] with the least slots to a delivery.

    The iterates rise from 0, so each is a lower bound.
    """
    phases = len(chain.syncs)
    for _ in range(sweeps):
        change = 0.0
        for phase in range(phases - 1, -1, -1):
            later, after = delays[(phase + 1) % phases, 0], delays[phase, 1]
            for state in range(len(after)):
                after[state], chance = 1.0, 1 - chain.syncs[phase]
                for starts, targets, chances in (chain.moves, chain.sync_moves):
                    for move in range(starts[state], starts[state + 1]):
                        after[state] += chance * chances[move] * later[targets[move]]
                    chance = chain.syncs[phase]
            for state in range(len(after)):
                delay = after[state]
                if chain.spent[state] >= 0 and chain.usable[phase]:
                    failed = (1 - chain.arrives[0]) * after[chain.spent[state]]
                    delay -= chain.arrival * max(delay - failed, 0.0)
                change = max(change, 1 - delays[phase, 0, state] / delay if delay else 0.0)
                delays[phase, 0, state] = delay
        if change < 1e-13:
            break


@subroutine
def _between(values: np.ndarray, place: float) -> float:
    low = min(int(place), len(values) - 2)
    return values[low] + (place - low) * (values[low + 1] - values[low])


@hot_kernel
def _sweep(
    chain: Chain,
    prices: np.ndarray,
    rebates: np.ndarray,
    delays: np.ndarray,
    values: np.ndarray,
    after: np.ndarray,
    choices: np.ndarray,
    scratch: np.ndarray,
    sweeps: int,
) -> tuple[float, float]:
    """Go back through the period so many times. Return the last one's range of cost per slot."""
    (phases, states, size), now, mean, low, high = after.shape, scratch[0], scratch[1, 0], 0.0, 0.0
    whole, part = int(1 / chain.step), 1 / chain.step % 1
    for _ in range(sweeps):
        for phase in range(phases - 1, -1, -1):
            later = values if phase == phases - 1 else now
            for state in range(states):
                _expect(chain, phase, state, later, delays[(phase + 1) % phases, 0], mean)
                own, slope = after[phase, state], (delays[phase, 1, state] - 1) * chain.step
                inner = max(size - whole - 1, 0)
                for age in range(inner):
                    own[age] = (1 - part) * mean[age + whole] + part * mean[age + whole + 1]
                for age in range(inner, size):
                    own[age] = mean[size - 1] + (age + whole + part - size + 1) * slope
                for age in range(size):
                    own[age] += age * chain.step + 0.5 - rebates[phase, state]
            for state in range(states):
                _decide(chain, phase, state, prices[phase, state], after[phase], now, choices)
        low, high, offset = math.inf, -math.inf, now[0, 0] - values[0, 0]
        for state in range(states):
            for age in range(size):
                change = now[state, age] - values[state, age]
                low, high = min(low, change), max(high, change)
                values[state, age] += _DAMPING * (change - offset)
    return low / phases, high / phases


@subroutine
def _expect(
    chain: Chain, phase: int, state: int, later: np.ndarray, delays: np.ndarray, mean: np.ndarray
) -> None:
    """Fill `mean` with the next slot's values by age, from the state that this slot leaves."""
    for age in range(len(mean)):
        mean[age] = 0.0
    weight, is_cut = 1 - chain.syncs[phase], False
    for starts, targets, chances in (chain.moves, chain.sync_moves):
        for move in range(starts[state], starts[state + 1] if weight > 0 else 0):
            chance, reached = weight * chances[move], later[targets[move]]
            if is_cut:
                for age in range(len(mean)):
                    mean[age] += chance * (reached[0] + age * chain.step * delays[targets[move]])
            else:
                for age in range(len(mean)):
                    mean[age] += chance * reached[age]
        weight, is_cut = chain.syncs[phase], chain.forgets


@subroutine
def _decide(
    chain: Chain,
    phase: int,
    state: int,
    price: float,
    after: np.ndarray,
    now: np.ndarray,
    choices: np.ndarray,
) -> None:
    best, chosen, idle = now[state], choices[phase, state], after[state]
    for age in range(len(best)):
        best[age], chosen[age] = idle[age], 0
    if chain.spent[state] < 0 or not chain.usable[phase]:
        return
    spent = after[chain.spent[state]]
    for crowd in range(len(chain.share)):
        paid, arrives = price * chain.share[crowd], chain.arrives[crowd]
        for age in range(chain.first_point, len(best)):
            if chain.is_blind:
                cost = paid + _between(spent, (1 - arrives) * age)
            else:
                cost = paid + arrives * spent[0] + (1 - arrives) * spent[age]
            chosen[age] = crowd + 1 if cost < best[age] else chosen[age]
            best[age] = min(cost, best[age])
    if chain.arrival < 1:
        for age in range(len(best)):
            best[age] = idle[age] + chain.arrival * (best[age] - idle[age])


@hot_kernel
def _follow(
    chain: Chain,
    choices: np.ndarray,
    masses: np.ndarray,
    scratch: np.ndarray,
    taken: np.ndarray,
    sweeps: int,
) -> None:
    """Carry `masses` on by the `choices`. Sum the later half in [share or mass, phase, state]."""
    (phases, states, size), left, older = choices.shape, scratch[0], scratch[1, 0]
    whole, part = int(1 / chain.step), 1 / chain.step % 1
    for slot in range(sweeps * phases):
        phase, counts = slot % phases, slot // phases >= sweeps // 2
        for state in range(states):
            for age in range(size):
                mass = masses[state, age] if masses[state, age] > 1e-30 else 0.0
                left[state, age], masses[state, age] = mass, 0.0
                taken[1, phase, state] += counts * mass
                crowd = choices[phase, state, age] - 1
                if crowd >= 0 and mass > 0:
                    sent, spent = mass * chain.arrival, left[chain.spent[state]]
                    left[state, age] -= sent
                    taken[0, phase, state] += counts * sent * chain.share[crowd]
                    if chain.is_blind:
                        spent[round((1 - chain.arrives[crowd]) * age)] += sent
                    else:
                        spent[0] += sent * chain.arrives[crowd]
                        spent[age] += sent * (1 - chain.arrives[crowd])
        for state in range(states):
            for age in range(size):
                older[age] = 0.0
            for age in range(size):
                older[min(age + whole, size - 1)] += (1 - part) * left[state, age]
                older[min(age + whole + 1, size - 1)] += part * left[state, age]
            weight, kept = 1 - chain.syncs[phase], 1
            for starts, targets, chances in (chain.moves, chain.sync_moves):
                for move in range(starts[state], starts[state + 1] if weight > 0 else 0):
                    for age in range(size):
                        masses[targets[move], age * kept] += weight * chances[move] * older[age]
                weight, kept = chain.syncs[phase], 1 - chain.forgets
