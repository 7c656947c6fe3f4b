"""Round-robin: nodes never meet, so each solves its own average-reward MDP by policy iteration."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from harvestmac.model.actions import ActionSet, action_set
from harvestmac.model.scenario import Scenario
from harvestmac.model.sync import Sync
from harvestmac.planning.baselines.chains import NodeChains, alike, battery_key, chains_in_batches
from harvestmac.planning.baselines.tables import slot_shares
from harvestmac.support.progress import Deadline, progress

_MOST_ROUNDS = 60
_SECONDS_PER_NODE = 3e-4  # to tabulate its actions
_ACTION_CELLS = 2_000_000  # nodes × points on the curve g


def round_robin_rules(scenario: Scenario, deadline: Deadline) -> np.ndarray:
    """Return [node, regime, level]. Nodes that the deadline leaves out send whenever they can."""
    frame, levels = len(scenario.nodes), max(scenario.battery_shape)
    unfilled = slot_shares(scenario, frame)[0]
    members, group = alike(
        (battery_key(scenario, number), node.value, unfilled[number])
        for number, node in enumerate(scenario.nodes)
    )
    rules = np.ones((len(members), len(scenario.regimes), levels))
    points = int(np.clip(_ACTION_CELLS / len(members), 100, 2048))
    with suppress(TimeoutError):
        for batch, chains in chains_in_batches(scenario, members, frame, deadline):
            progress(f"Tuning round-robin: {batch[0] / len(members):.0%}")
            deadline.require(len(batch) * _SECONDS_PER_NODE)
            # A node's weight does not change its best rule, and may be 0.
            nodes = [replace(scenario.nodes[number], weight=1.0) for number in members[batch]]
            actions = action_set(replace(scenario, nodes=nodes, sync=Sync(1.0)), points)
            free = unfilled[members[batch]][chains.block]
            rules[batch] = chains.by_level(_best_chances(chains, actions, free, deadline), levels)
    return rules[group]


def _best_chances(
    chains: NodeChains, actions: ActionSet, unfilled: np.ndarray, deadline: Deadline
) -> np.ndarray:
    block = chains.block
    choice = np.where(chains.can_send, actions.chance.shape[1] - 1, 0)
    for _ in range(_MOST_ROUNDS):
        chance, worth = actions.chance[block, choice], actions.worth[block, choice]
        prices = chains.packet_prices(chains.settle(unfilled * chance).values(unfilled * worth))
        best = np.where(chains.can_send, _choices_at(actions, block, prices), 0)
        advantage = (
            actions.worth[block, best] - worth - prices * (actions.chance[block, best] - chance)
        )
        better = advantage > 1e-9 * actions.worth[block, best] + 1e-12 * actions.worth[block, -1]
        choice = np.where(better, best, choice)
        if not better.any() or deadline.passed:
            break
    return actions.chance[block, choice]


def _choices_at(actions: ActionSet, node: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """Bisect each node's falling slopes for the first that is not above the price."""
    low, high = np.zeros_like(node), np.full_like(node, actions.slope.shape[1] - 1)
    for _ in range(actions.slope.shape[1].bit_length()):
        middle = (low + high) // 2
        above = actions.slope[node, middle] > prices
        low, high = np.where(above, middle + 1, low), np.where(above, high, middle)
    return high
