"""Dealing out a stretch's slots in one forward pass.

Each slot goes to the node that expects the most from it, net of the energy that it spends, or stays
open to all if that is worth more. Energy is priced by `Draft.keep`.
"""

import numpy as np
from numba import uintp

from harvestmac.planning.menu import best_choice
from harvestmac.planning.response.arrays import OPEN, Draft, Problem, Scratch
from harvestmac.planning.response.passes import follow_slot
from harvestmac.support.compiled import hot_kernel


@hot_kernel
def allot(problem: Problem, draft: Draft, scratch: Scratch, contention: np.ndarray) -> None:
    """Choose each slot's owner and rules. Open slots are tried against the shared `contention`.

    `contention` is [node, 2]: the chance of being alone, and what the others earn.
    """
    nodes, slots = draft.choices.shape[:2]
    for age in range(slots):
        weight = problem.horizon.reward_weight[age]
        owner, most = age % nodes, 0.0
        silent, earned, spent = 1.0, 0.0, 0.0
        for node in range(nodes):
            _, worth, price = _choose(problem, draft, node, age, weight, 0.0)
            if weight * worth - price > most:
                owner, most = node, weight * worth - price
            if not problem.exclusive:
                alone, harm = weight * contention[node, 0], weight * contention[node, 1]
                chance, worth, price = _choose(problem, draft, node, age, alone, harm)
                earned, silent = earned * (1 - chance) + silent * worth, silent * (1 - chance)
                spent += price
        shared = not problem.exclusive and weight * earned - spent > most
        draft.owner[age] = OPEN if shared else owner
        for node in range(nodes):
            if not shared:
                _choose(problem, draft, node, age, weight if node == owner else 0.0, 0.0)
            follow_slot(problem, draft, scratch.levels, node, age)


@hot_kernel
def _choose(
    problem: Problem, draft: Draft, node: int, age: int, gained: float, harm: float
) -> tuple[float, float, float]:
    """Set one slot's rule. Return its A, its G, and the value of the energy that it spends."""
    menu, cost = problem.menu, problem.batteries.cost[node]
    attempts = earnings = spent = 0.0
    per_gained = 1 / gained
    for level in range(cost, problem.batteries.capacity[node] + 1):
        choice, mass = 0, draft.occupancy[node, age, uintp(level)]
        if gained > 1e-200 and mass > 1e-6:
            price = draft.keep[node, age, uintp(level)] - draft.keep[node, age, uintp(level - cost)]
            choice = best_choice(menu, node, (price + harm) * per_gained)
            attempts += mass * menu.chance[node, uintp(choice)]
            earnings += mass * menu.worth[node, uintp(choice)]
            spent += mass * menu.chance[node, uintp(choice)] * price
        draft.choices[node, age, uintp(level)] = choice
    return attempts, earnings, spent
