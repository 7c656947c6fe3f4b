"""Random changes to who sends when.

Best responses alone get stuck, since nobody enters a slot that another node uses. A move edits only
the traffic and the owners of slots. The next sweep turns that outline back into schedules.
"""

import numpy as np

from harvestmac.planning.response.arrays import ATTEMPTS, EARNINGS, OPEN, Draft, StretchProblem
from harvestmac.support.compiled import subroutine, total
from harvestmac.support.draws import pick, uniform

DRAWS_PER_MOVE = 8
_HAND_OVER, _SWAP, _INSERT, _DELETE, _SPLICE, _REPEAT, _REOPEN, _TAKE_TURNS = range(8)
_MOVE_CHANCES = np.array([0.08, 0.14, 0.12, 0.12, 0.4, 0.04, 0.05, 0.05])


@subroutine
def perturb(
    problem: StretchProblem,
    source: Draft,
    donors: np.ndarray,
    trial: Draft,
    key: np.uint64,
    first: int,
) -> None:
    """Outline in `trial` a variation of `source`.

    `donors` is the traffic of similar SYNC states. Draws are numbered from `first`.
    """
    nodes, slots = source.choices.shape[:2]
    move = pick(_MOVE_CHANCES, uniform(key, first))
    age = _early_age(problem.horizon.survival, uniform(key, first + 1))
    node, draw = int(nodes * uniform(key, first + 2)), uniform(key, first + 3)
    _copy_slots(source.traffic, 0, trial, 0, slots)
    if move == _HAND_OVER:
        owner = trial.owner[age]
        trial.owner[age] = node if node != owner else (node + 1) % nodes
    elif move == _SWAP:
        other = min(age + 1 + int(2 * draw * draw), slots - 1)
        while other + 1 < slots and trial.owner[other] == trial.owner[age] != OPEN:
            other += 1
        _copy_slots(source.traffic, other, trial, age, age + 1)
        _copy_slots(source.traffic, age, trial, other, other + 1)
    elif move == _INSERT:
        _copy_slots(source.traffic, age, trial, age + 1, slots)
        trial.owner[age] = node
    elif move == _DELETE:
        _copy_slots(source.traffic, age + 1, trial, age, slots)
    elif move == _SPLICE:
        donor = donors[int(len(donors) * uniform(key, first + 4))]
        age = 0 if uniform(key, first + 5) < 0.4 else age
        _copy_slots(donor, max(age + int(5 * draw) - 2, 0), trial, age, slots)
    elif move == _REPEAT:
        period = 2 + int(8 * draw)
        for later in range(age + period, slots):
            _copy_slots(trial.traffic, later - period, trial, later, later + 1)
    elif move == _REOPEN:
        end = min(age + 1 + int(slots * draw**3), slots)
        _reopen(problem, trial, age, end, uniform(key, first + 4) / nodes)
    else:
        _take_turns(source.traffic, trial, age, draw, uniform(key, first + 4))
    if problem.exclusive:
        for later in range(slots):
            if trial.owner[later] == OPEN:
                trial.owner[later] = (node + later) % nodes


@subroutine
def _early_age(survival: np.ndarray, draw: float) -> int:
    """Draw an age, the more often the more its slot counts."""
    draw *= total(survival)
    age = 0
    while age + 1 < len(survival) and draw > survival[age]:
        draw -= survival[age]
        age += 1
    return age


@subroutine
def _copy_slots(traffic: np.ndarray, start: int, trial: Draft, first: int, end: int) -> None:
    """Copy traffic from age `start` on into ages `first` to `end`. A lone sender owns its slot."""
    nodes, slots = traffic.shape[1:]
    for age in range(first, end):
        origin = start + age - first
        if origin >= slots:
            origin = max(origin - 6, 0) % slots  # six slots back keeps short cycles in step
        busiest, attempts = 0, 0.0
        for node in range(nodes):
            trial.traffic[ATTEMPTS, node, age] = traffic[ATTEMPTS, node, origin]
            trial.traffic[EARNINGS, node, age] = traffic[EARNINGS, node, origin]
            attempts += traffic[ATTEMPTS, node, origin]
            if traffic[ATTEMPTS, node, origin] > traffic[ATTEMPTS, busiest, origin]:
                busiest = node
        alone = traffic[ATTEMPTS, busiest, origin] > 0.95 * attempts
        trial.owner[age] = busiest if alone else OPEN


@subroutine
def _reopen(problem: StretchProblem, trial: Draft, first: int, end: int, chance: float) -> None:
    """Outline slots in which every node sends with about the same `chance`."""
    actions = problem.actions
    for node in range(len(actions.chance)):
        choice = 0
        while actions.chance[node, choice] < chance:
            choice += 1
        earnings = actions.worth[node, choice] * chance / actions.chance[node, choice]
        for age in range(first, end):
            trial.traffic[ATTEMPTS, node, age] = chance
            trial.traffic[EARNINGS, node, age] = earnings
            trial.owner[age] = OPEN


@subroutine
def _take_turns(traffic: np.ndarray, trial: Draft, first: int, tilt: float, offset: float) -> None:
    """Deal out the slots from `first` on evenly, in about the proportions of past attempts."""
    nodes, slots = traffic.shape[1:]
    floor = (total(traffic[ATTEMPTS]) / nodes + 1e-9) * tilt**2
    for node in range(nodes):
        trial.traffic[ATTEMPTS, node, first] = total(traffic[ATTEMPTS, node]) + floor
    # Each node's next turn is due a fixed time after its last. Ages from `first` on are about to
    # be owned, so their traffic is not read again and can hold this bookkeeping.
    rates, due = trial.traffic[ATTEMPTS, :, first], trial.traffic[EARNINGS, :, first]
    for node in range(nodes):
        due[node] = (offset + node / nodes) % 1 / rates[node]
    for age in range(first, slots):
        owner = 0
        for node in range(nodes):
            owner = node if due[node] < due[owner] else owner
        trial.owner[age] = owner
        due[owner] += 1 / rates[owner]
