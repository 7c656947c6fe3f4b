"""Improving a plan on the play itself, where its model of the harvest falls short.

The model draws each hour's light afresh, and so cannot know a holiday. The best store rule knows
one, but not the time. The search blends the two paces with one weight, and adds one curve over the
fill of the store. So few parameters cannot learn single days.
"""

from dataclasses import replace

import numpy as np

from harvestmac.model.paced import PacedPlan, Rated, RatePlan
from harvestmac.planning.paced.direct_search import Dial, Search, curve_moves
from harvestmac.planning.race import Task

_ALL = slice(None)
_STEPS = (1 / 2, 1 / 4, 1 / 8)  # of a pace, in each pass over the moves
_CHEAP_SECONDS = 0.45  # of work; the last pass gains about 0.1%, which is worth no more


def improved(
    plan: Rated, dials: list[Dial], rule: RatePlan | None, task: Task, contexts: slice = _ALL
) -> Rated | None:
    """Change these `contexts`, or return None if nothing gains. `rule` has the plan's actions."""
    rules = []  # by kind: the distinct rows of paces, each context's row, and the simple rule's
    for number, dial in enumerate(dials):
        bands = len(dial.fills)
        own = np.ascontiguousarray(plan.actions[number, contexts, :bands])
        # As strings of bytes, rows are sorted twenty times as fast.
        _, first, row_of = np.unique(own.view(f"S{bands}"), return_index=True, return_inverse=True)
        rows = own[first]
        paces = np.minimum(dial.pace_of[rows], dial.pace_of[rows[rows > 0]].max(initial=0) + 1)
        plain = paces[row_of.ravel()].mean(axis=0)
        if rule is not None:
            plain = dial.pace_of[rule.actions[number, 0, :bands]]
        rules.append((paces, row_of.ravel(), plain, rows == 0))

    def planned(points: np.ndarray) -> Rated:
        actions = plan.actions.copy()
        for number, (dial, (paces, row_of, plain, silent)) in enumerate(
            zip(dials, rules, strict=True)
        ):
            weight, *knots = points[min(number, len(points) - 1)]
            rows = dial.actions((1 - weight) * paces + weight * plain + knots @ dial.curve)
            rows[silent & (weight < 0.5)] = 0
            actions[number, contexts] = rows.take(range(actions.shape[2]), axis=1, mode="clip")[
                row_of
            ]
        return replace(plan, actions=actions)  # type: ignore[call-arg]

    moves = np.pad(curve_moves(dials), ((1, 0), (1, 0)))
    moves[0, 0] = 0.5
    is_joint = isinstance(plan, PacedPlan) and not plan.owns_slots
    start = np.zeros((1 if is_joint else len(dials), moves.shape[1]))
    search = Search(task, planned, start)
    before = search.merits
    search.attempt([start + moves[0], start + 2 * moves[0]])
    for step in _STEPS:
        earlier = search.point
        search.try_each(moves, step)
        # Single moves zigzag up a ridge, so go on the way that they took together.
        way = search.point - earlier
        while search.attempt([search.point + way / 2, search.point - way / 4]):
            pass
        if step == _STEPS[-2] and search.seconds_spent > _CHEAP_SECONDS:
            break
    return search.plan if (search.merits > before).any() else None
