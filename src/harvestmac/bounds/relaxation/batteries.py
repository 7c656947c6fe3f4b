"""The batteries' side of the relaxed bound: the most that each node can be paid in the long run.

Whatever relative values h a battery's states are given, its gain is at most the largest
backup(h) - h. Policy iteration only looks for the h that makes this least.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from harvestmac.bounds.long_run import long_run
from harvestmac.bounds.relaxation.chains import BatteryChains, battery_chains
from harvestmac.bounds.relaxation.kinds import Kinds
from harvestmac.bounds.relaxation.network import Network
from harvestmac.support.progress import Deadline

_ROUNDS = 25
_TOLERANCE = 1e-5
_DISCOUNT = 1 - 1e-11  # keeps the equations regular when a policy has several recurrent classes
_PERIOD_WORK = 2_000_000  # states × slots, for following a periodic SYNC slot by slot


def fluid_gains(network: Network, payments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a bound for each kind from an h that is linear in energy, and h's slope a packet.

    `payments` is [kind, regime, corner]. This takes no time at any capacity.
    """
    kinds, scenario = network.kinds, network.scenario
    shares = scenario.regimes.shares

    def gains(slope: np.ndarray) -> np.ndarray:
        net = (payments - slope[..., None] * network.chances).max(axis=2, initial=0.0)
        revalued = np.maximum(slope @ scenario.regime_jump.T - slope, 0.0)
        carried = scenario.sync.rate * (kinds.capacity / kinds.cost)[:, None] * revalued
        return long_run(scenario, net + slope * kinds.income) + long_run(scenario, carried)

    def balancing_slope(pooled: bool) -> np.ndarray:
        high = (payments / network.chances).max(axis=(1, 2))[:, None] + 0 * kinds.income
        low = 0 * high
        for _ in range(20):
            slope = (low + high) / 2
            net = payments - slope[..., None] * network.chances
            excess = network.chances[net.argmax(axis=2)] * (net.max(axis=2) > 0) - kinds.income
            too_cheap = (excess @ shares)[:, None] > 0 if pooled else excess > 0
            low, high = np.where(too_cheap, slope, low), np.where(too_cheap, high, slope)
        return high

    pooled = balancing_slope(pooled=True)
    if len(shares) == 1:
        return gains(pooled), pooled[:, 0]
    return np.minimum(gains(pooled), gains(balancing_slope(pooled=False))), pooled[:, 0]


def solving_work(kinds: Kinds) -> np.ndarray:
    """Return, for each kind, about the matrix entries that a round of `battery_gains` handles."""
    regimes = kinds.harvests.shape[1]
    drain = np.array([max(0, *(-h.amounts[0] for h in row)) for row in kinds.harvests])
    gain = np.array([max(h.amounts[-1] for h in row) for row in kinds.harvests])
    below = regimes * (1 + np.minimum(kinds.cost + drain + kinds.sync_energy, kinds.capacity))
    above = regimes * (1 + gain)
    return regimes * (kinds.capacity + 1) * (20 + below + above + below * above / 50)


def battery_gains(
    network: Network, payments: np.ndarray, slope: np.ndarray, deadline: Deadline
) -> np.ndarray:
    """Return a bound for each kind that knows the battery's limits. `slope` is a first guess."""
    scenario, sync = network.scenario, network.scenario.sync
    chains = battery_chains(network.kinds, scenario.regime_jump, network.kinds.capacity)
    sendable = (chains.packets >= 1)[:, None]
    offers = np.pad(payments[chains.kind, chains.regime] * sendable, ((0, 0), (1, 0)))
    chances = np.append(0.0, network.chances)
    identity = sparse.eye_array(len(offers), format="csr")
    idle = chains.idle_slot(sync.rate)

    def backup(bias: np.ndarray, sync_chance: float) -> tuple[np.ndarray, np.ndarray]:
        silent = chains.harvest @ (bias + sync_chance * (chains.sync @ bias - bias))
        worth = offers + sendable * (chains.spend @ silent - silent)[:, None] * chances
        best = worth.argmax(axis=1)
        return silent + worth[np.arange(len(best)), best], chances[best]

    def proven(after: np.ndarray, bias: np.ndarray) -> np.ndarray:
        return long_run(scenario, chains.highest(after - bias + 1e-14 * _largest(chains, bias)))

    bias = slope[chains.kind] * chains.packets
    gains = np.full(len(network.kinds), np.inf)
    for _ in range(_ROUNDS):
        after, sending = backup(bias, sync.rate)
        upper = proven(after, bias)
        gains = np.minimum(gains, upper)
        lower = -long_run(scenario, chains.highest(bias - after))
        if deadline.passed or (upper - lower).sum() <= _TOLERANCE * upper.sum():
            break
        moves = (identity + sparse.diags_array(sending) @ (chains.spend - identity)) @ idle
        system = splu((identity - _DISCOUNT * moves).tocsc(), "NATURAL", diag_pivot_thresh=0)
        change = system.solve(after - bias - upper[chains.kind])
        bias = bias + change - change[chains.first][chains.kind]
    if len(set(sync.probability)) == 1:
        return gains

    # The mean chance of a SYNC was only a guide. A backup is convex in that chance.
    gains = (1 - sync.rate) * proven(backup(bias, 0.0)[0], bias)
    gains += sync.rate * proven(backup(bias, 1.0)[0], bias)
    for _ in range(_PERIOD_WORK // (max(len(bias), 500) * sync.period)):
        if deadline.passed:
            break
        after = bias
        for chance in sync.probability[::-1]:
            after = backup(after, chance)[0]
        gains, bias = np.minimum(gains, proven(after, bias) / sync.period), after
    return gains


def _largest(chains: BatteryChains, values: np.ndarray) -> np.ndarray:
    return np.maximum.reduceat(np.abs(values), chains.first)[chains.kind]
