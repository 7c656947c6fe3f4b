"""The centralized bound for alike nodes whose packets all have one value.

Such a controller needs only the number of batteries at each level, and gains nothing by chance: it
picks the senders. With k of them a slot earns k·(1 − c)^(k − 1) packets. The proof is in
docs/bounds.md.
"""

import math

import numpy as np

from harvestmac.bounds.multisets import multiset_count, multisets, rank
from harvestmac.markov import discounted_total
from harvestmac.model.channel import best_crowd, survival
from harvestmac.model.dynamics import harvesting, paying, sending
from harvestmac.model.scenario import Scenario
from harvestmac.model.values import DiscreteValue
from harvestmac.support.progress import Deadline

_MOST_STATES = 4_000  # a dense solve takes two seconds
_MOST_LEVELS = 32  # a step weighs every pair of them
_MOST_ROUNDS = 30  # of policy iteration; a handful is usual


def counting_seconds(scenario: Scenario) -> float:
    """Return a rough cost of `counted_bound`, or infinity if it does not apply."""
    count, levels = len(scenario.nodes), scenario.battery_shape[0]
    if len(scenario.regimes) > 1 or levels > _MOST_LEVELS or np.ptp(scenario.sync_energy):
        return math.inf
    states, regime = multiset_count(count, levels), scenario.regimes.names[0]
    batteries = {(node.capacity, node.cost, node.harvest_in(regime)) for node in scenario.nodes}
    values = {node.value for node in scenario.nodes}
    constant = all(isinstance(v, DiscreteValue) and len(v.atoms()[0]) == 1 for v in values)
    if states > _MOST_STATES or len(batteries) > 1 or not constant:
        return math.inf
    return 1e-8 * count * states**2 + 2e-10 * states**3


def counted_bound(scenario: Scenario, deadline: Deadline) -> float:
    """Return a proven upper bound on the gain. An early `deadline` only makes it looser."""
    node, sync, count = scenario.nodes[0], scenario.sync, len(scenario.nodes)
    step = harvesting(node, scenario.regimes.names[0]).matrix()
    arrival = _together(step, count)
    if sync.energy and len(set(sync.probability)) == 1:  # to waive a payment only adds energy
        paid = _together(step @ paying(scenario, 0).matrix(), count)
        arrival += sync.rate * (paid - arrival)
    usable = sync.usable_share(1)[0] if sync.rate == 1 else 1.0
    packet = usable * max(each.weight * float(each.value.expected(1.0)) for each in scenario.nodes)

    counts, unit = multisets(count, len(step)), np.eye(len(step), dtype=int)
    states, spent = np.arange(len(counts)), sending(node).reached[:, 0]
    able = (counts > 0) & (np.arange(len(step)) >= node.cost)
    after = rank(counts[:, None] + able[..., None] * (unit[spent] - unit), count)

    def backup(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each state's best reward, and the state once its senders have paid."""
        ahead = arrival @ values
        reached, possible, reward, best = states, states >= 0, np.zeros(len(states)), states
        for senders in range(1, best_crowd(scenario.interference, count) + 1):
            worth = np.where(able & possible[after], ahead[reached[after]], -np.inf)
            reached = reached[after[states, worth.argmax(axis=1)]]
            possible = worth.max(axis=1) > -np.inf
            earned = packet * senders * survival(scenario.interference, senders - 1)
            better = possible & (earned + ahead[reached] >= reward + ahead[best])
            reward, best = np.where(better, earned, reward), np.where(better, reached, best)
        return reward, best

    values, bound = np.zeros(len(states)), math.inf
    for _ in range(_MOST_ROUNDS):
        reward, best = backup(values)
        residual = reward + (arrival @ values)[best] - values
        bound = min(bound, residual.max() + 1e-12 * (packet + np.abs(values).max()))
        if np.ptp(residual) <= 1e-7 * bound or deadline.passed:
            break
        change = discounted_total(arrival[best], residual - residual.mean())
        values = values + change - change[0]
    return float(bound)


def _together(step: np.ndarray, count: int) -> np.ndarray:
    """Return the chain of the counts of `count` batteries that each move by `step`."""
    unit, chain = np.eye(len(step), dtype=int), np.ones((1, 1))
    fewer = multisets(0, len(step))
    for size in range(1, count + 1):
        counts = multisets(size, len(step))
        added = (counts > 0).argmax(axis=1)
        others, chain = chain[rank(counts - unit[added], size - 1)], np.zeros((len(counts),) * 2)
        for level, with_it in enumerate(rank(fewer + unit[:, None], size)):
            chain[:, with_it] += step[added, level, None] * others
        fewer = counts
    return chain
