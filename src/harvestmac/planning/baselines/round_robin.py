"""Round-robin: nodes never meet, so each solves its own average-reward MDP by policy iteration."""

from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from harvestmac.in_quanta.frame_chains import FrameChains, chains_in_batches
from harvestmac.model.actions import ActionSet, action_set, best_actions
from harvestmac.model.chains import battery_key
from harvestmac.model.channel import slot_shares
from harvestmac.model.derived import alike
from harvestmac.model.scenario import Scenario
from harvestmac.model.sync import Sync
from harvestmac.support.progress import Deadline, progress

_MOST_ROUNDS = 60  # of policy iteration, in case rounding makes it cycle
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
    chains: FrameChains, actions: ActionSet, unfilled: np.ndarray, deadline: Deadline
) -> np.ndarray:
    def best(prices: np.ndarray) -> np.ndarray:
        return best_actions(actions, chains.block, np.where(chains.can_send, prices, np.inf))

    def outcome(choice: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        chosen = (chains.block, choice)
        return unfilled * actions.chance[chosen], unfilled * actions.worth[chosen]

    always = np.where(chains.can_send, actions.chance.shape[1] - 1, 0)
    for _, choice in islice(chains.mdp.policy_iteration(best, outcome, always), _MOST_ROUNDS):  # noqa: B007
        if deadline.passed:
            break
    return actions.chance[chains.block, choice]
