"""Dealing out a stretch's slots in one forward pass.

Each slot goes to the node that expects the most from it, net of the energy that it spends, or stays
open to all if that is worth more. Energy is priced by `Draft.keep`.
"""

from typing import NamedTuple

import numpy as np
from numba import uintp

from harvestmac.model.actions import best_choice
from harvestmac.planning.response.arrays import (
    ATTEMPTS,
    EARNINGS,
    OPEN,
    Draft,
    Scratch,
    StretchProblem,
)
from harvestmac.planning.response.passes import follow_slot
from harvestmac.support.compiled import hot_kernel, total

_FIRST_CLEARING_STEPS = 10


class Turns(NamedTuple):
    """How nodes that expect about the same from a slot take turns."""

    first: int  # the node that wins the first tie
    fatigue: float  # how far a recent turn lowers a node's bid
    recent: np.ndarray  # [node]: its turns, fading over a round of all nodes


@hot_kernel
def allot(
    problem: StretchProblem, draft: Draft, scratch: Scratch, typical: np.ndarray, turns: Turns
) -> None:
    """Choose each slot's owner and rules. `typical` is [A or G, node] in a typical shared slot.

    An open slot is tried against that traffic times a `crowding`, which is steered, slot after
    slot, to the level that the nodes' answers then bring about.
    """
    nodes, slots = draft.choices.shape[:2]
    crowding, gain, excess, steps = 1.0, 0.1, 0.0, _FIRST_CLEARING_STEPS
    typical_attempts = total(typical[ATTEMPTS]) + 1e-12
    for age in range(slots):
        weight, shared_surplus = problem.horizon.reward_weight[age], -1.0
        owner, most, highest_bid = age % nodes, 0.0, 0.0
        for turn in range(turns.first + age, turns.first + age + nodes):
            node = turn % nodes
            _, worth, spent = _choose(problem, draft, node, age, weight, 0.0)
            bid = (weight * worth - spent) / (1 + turns.fatigue * turns.recent[node])
            if bid > highest_bid * (1 + 1e-9):
                owner, most, highest_bid = node, weight * worth - spent, bid
        # A slot that the SYNC fills says nothing of the crowding.
        for _ in range(0 if problem.exclusive or weight == 0 else steps):
            steps = 1
            attempts, shared_surplus = _share(problem, draft, age, typical, crowding)
            previous, excess = excess, min(attempts / (crowding * typical_attempts) - 1, 1.0)
            gain = max(gain / 2, 0.02) if previous * excess < 0 else min(gain * 1.2, 0.3)
            crowding = min(max(crowding * (1 + gain * excess), 0.01), 100.0)
        draft.owner[age] = OPEN if shared_surplus > most else owner
        for node in range(nodes):
            turns.recent[node] += (node == draft.owner[age]) - turns.recent[node] / nodes
            if draft.owner[age] != OPEN:
                _choose(problem, draft, node, age, weight if node == owner else 0.0, 0.0)
            follow_slot(problem, draft, scratch.levels, node, age)


@hot_kernel
def _share(
    problem: StretchProblem, draft: Draft, age: int, typical: np.ndarray, crowding: float
) -> tuple[float, float]:
    """Set every node's rule for an open slot. Return their total A, and the slot's surplus."""
    weight = problem.horizon.reward_weight[age]
    all_silent, odds = 1.0, 0.0
    for node in range(typical.shape[1]):
        silent = max(1 - crowding * typical[ATTEMPTS, node], 1e-3)
        all_silent *= silent
        odds += crowding * typical[EARNINGS, node] / silent
    attempts, nobody, earned, all_spent = 0.0, 1.0, 0.0, 0.0
    for node in range(typical.shape[1]):
        per_silent = 1 / max(1 - crowding * typical[ATTEMPTS, node], 1e-3)
        gained = weight * all_silent * per_silent
        harm = gained * (odds - crowding * typical[EARNINGS, node] * per_silent)
        chance, worth, spent = _choose(problem, draft, node, age, gained, harm)
        earned, nobody = earned * (1 - chance) + nobody * worth, nobody * (1 - chance)
        attempts += chance
        all_spent += spent
    return attempts, weight * earned - all_spent


@hot_kernel
def _choose(
    problem: StretchProblem, draft: Draft, node: int, age: int, gained: float, harm: float
) -> tuple[float, float, float]:
    """Set one slot's rule. Return its A, its G, and the value of the energy that it spends."""
    actions, cost = problem.actions, problem.batteries.cost[node]
    attempts = earnings = spent = 0.0
    per_gained = 1 / gained
    for level in range(cost, problem.batteries.capacity[node] + 1):
        choice, mass = 0, draft.occupancy[node, age, uintp(level)]
        if gained > 1e-200 and mass > 1e-6:
            price = draft.keep[node, age, uintp(level)] - draft.keep[node, age, uintp(level - cost)]
            choice = best_choice(actions, node, (price + harm) * per_gained)
            attempts += mass * actions.chance[node, uintp(choice)]
            earnings += mass * actions.worth[node, uintp(choice)]
            spent += mass * actions.chance[node, uintp(choice)] * price
        draft.choices[node, age, uintp(level)] = choice
    return attempts, earnings, spent
