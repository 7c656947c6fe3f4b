"""Many separate batteries as one block-diagonal Markov chain."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from harvestmac.bounds.relaxation.kinds import Kinds


@dataclass(frozen=True)
class BatteryChains:
    """States run over kind, then level, then regime. The matrices are [state, next state]."""

    kind: np.ndarray  # [state]
    regime: np.ndarray  # [state]
    first: np.ndarray  # [kind]: its first state
    packets: np.ndarray  # [state]: the stored energy over the cost of a packet
    spend: sparse.csr_array
    harvest: sparse.csr_array
    sync: sparse.csr_array  # the SYNC's payment and the change of regime

    def idle_slot(self, sync_chance: float) -> sparse.csr_array:
        """Return the transition of a slot without sending, up to the next slot's choice."""
        return (1 - sync_chance) * self.harvest + sync_chance * (self.harvest @ self.sync)

    def highest(self, values: np.ndarray) -> np.ndarray:
        """Return [kind, regime]: the largest of `values` over battery levels."""
        regimes = self.regime[-1] + 1
        return np.maximum.reduceat(values.reshape(-1, regimes), self.first // regimes)


def battery_chains(kinds: Kinds, regime_jump: np.ndarray, top_level: np.ndarray) -> BatteryChains:
    """Return the chains on levels 0..`top_level`, which are exact where that is the capacity.

    A coarser battery rounds each change at random to its neighbouring levels.
    """
    regimes = len(regime_jump)
    sizes = (top_level + 1) * regimes
    first = np.cumsum(sizes) - sizes
    kind = np.repeat(np.arange(len(kinds)), sizes)
    states = np.arange(len(kind))
    level, regime = np.divmod(states - first[kind], regimes)
    quantum = kinds.capacity / top_level

    def moved(start: np.ndarray, quanta: np.ndarray, chance: np.ndarray) -> sparse.csr_array:
        end = np.clip(level[start] + quanta / quantum[kind[start]], 0, top_level[kind[start]])
        above = end - np.floor(end)
        ends = [
            start + (to(end).astype(int) - level[start]) * regimes for to in (np.floor, np.ceil)
        ]
        entries = np.append(chance * (1 - above), chance * above)
        places = (np.tile(start, 2), np.concatenate(ends))
        return sparse.csr_array((entries, places), shape=(len(states), len(states)))

    harvests = kinds.harvests.ravel()
    outcomes = np.array([len(harvest.amounts) for harvest in harvests])
    block = kind * regimes + regime
    start = np.repeat(states, outcomes[block])
    to_block_end = np.cumsum(outcomes)[block] - np.cumsum(outcomes[block])
    outcome = np.arange(len(start)) + to_block_end[start]
    amounts = np.concatenate([harvest.amounts for harvest in harvests])
    chances = np.concatenate([harvest.probabilities for harvest in harvests])

    certain = np.ones(len(states))
    jump = sparse.kron(sparse.eye_array(len(states) // regimes), regime_jump, format="csr")
    return BatteryChains(
        kind=kind,
        regime=regime,
        first=first,
        packets=level * quantum[kind] / kinds.cost[kind],
        spend=moved(states, -kinds.cost[kind], certain),
        harvest=moved(start, amounts[outcome], chances[outcome]),
        sync=moved(states, -kinds.sync_energy[kind], certain) @ jump,
    )
