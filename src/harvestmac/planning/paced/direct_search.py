"""Direct search on rehearsals of a paced plan.

A rule is searched as its *pace* in each band: log2 of the slots from one packet to the next.
Nodes that own their slots do not affect each other, so one rehearsal tries a move for every kind
at once, and each kind keeps or drops its own.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Generic

import numpy as np

from harvestmac.model.paced import PacedPlan, Rated, action_tables, packet_rates
from harvestmac.planning.paced.kinds import NodeKind
from harvestmac.planning.race import Task
from harvestmac.support.progress import progress
from harvestmac.support.threads import in_threads

_FILLS = np.array([0, 0.06, 0.18, 0.35, 0.55, 0.75, 0.92, 1])  # of the knots of a curve
_SECONDS, _SECONDS_IF_ASKED = 1.2, 3.0  # of work on one search, for a rival and for the favourite
_SECONDS_PER_KIND, _SECONDS_PER_ACTION = 5e-5, 3e-9  # to make the plan of a trial
_LEAST_HOPE = 0.05  # of the merit, which a rival may yet gain or a rehearsal be wrong by
_LEAST_GAIN = 2e-4  # of the merit: a smaller one is likely to be of the days played alone
_FINEST_STEP = 1 / 16  # of a pace: actions are 6 to 12% apart


class Dial:
    """Turns paces into the nearest actions of one kind of node, and back."""

    def __init__(self, rates: np.ndarray, floors: np.ndarray, capacity: int) -> None:
        # Of spacings that end in the same turn, the shortest is safest if the frame shifts.
        paces, first = np.unique(-np.log2(rates[1:]), return_index=True)
        self._paces, self._actions = np.append(paces, paces[-1] + 2), np.append(first + 1, 0)
        self._halfway = (self._paces[1:] + self._paces[:-1]) / 2
        self.pace_of = np.append(self._paces[-1], -np.log2(rates[1:]))  # by action
        self.fastest = float(paces[0])
        floors = floors[1:]
        middles = (floors + np.append(floors[1:] - 1, capacity)) / 2
        self.fills = np.append(0.0, middles / capacity)  # by band
        places = np.linspace(0, 1, len(floors))
        if len(floors) > len(_FILLS):
            places, knots = (middles - middles[0]) / np.ptp(middles), _FILLS
        else:  # each band has a knot of its own
            knots = np.append(places, np.arange(2, 2 + len(_FILLS) - len(places)))
        self.curve = np.array(
            [np.append(0, np.interp(places, knots, u)) for u in np.eye(len(knots))]
        )
        self.knot_fills = np.interp(knots, places, self.fills[1:])

    def actions(self, paces: np.ndarray) -> np.ndarray:
        """`paces` ends in an axis of bands. The lowest is silent."""
        actions = self._actions[np.searchsorted(self._halfway, paces)]
        actions[..., 0] = 0
        return actions


def paced_dial(kind: NodeKind, control: str, share: float) -> Dial:
    rates = packet_rates(*action_tables(kind.node, kind.scenario.levels, control), share)
    return Dial(rates, kind.floors, kind.node.capacity)


def curve_moves(dials: list[Dial]) -> np.ndarray:
    """Return [move, knot]: the whole curve, tilts, single knots, and trades between neighbours.

    The best rule often just lasts the longest dark spell. There only a tilt or a trade can gain.
    """
    count = max(int(dial.curve.any(axis=1).sum()) for dial in dials)
    singles = np.eye(count)[::-1]
    pivots = np.unique(np.round(count * np.array([0.4, 0.6, 0.75])))
    tilts = np.where(np.arange(count) < pivots[:, None], 1, -0.5)
    moves = np.vstack([np.ones(count), tilts, singles, np.diff(singles, axis=0)])
    return np.pad(moves, ((0, 0), (0, len(_FILLS) - count)))


class Search(Generic[Rated]):
    """The best `point` so far, by [group, parameter]. A group is a kind, or all nodes together."""

    gave_up = False

    def __init__(self, task: Task, plan_at: Callable[[np.ndarray], Rated], start: np.ndarray):
        self._task, self._plan_at, self.point = task, plan_at, start
        self.merits = np.full(len(start), -np.inf)
        self.seconds_spent = 0.0  # reckoned, and for each year of a long trace
        self._tried: dict[int, np.ndarray] = {}
        self._kind_of: np.ndarray | None = None  # of each node, if the groups are kinds
        self.attempt([start])

    @property
    def plan(self) -> Rated:
        return self._plan_at(self.point)

    @property
    def is_spent(self) -> bool:
        seconds = _SECONDS_IF_ASKED if self._task.is_favourite else _SECONDS
        return self.seconds_spent >= seconds or self._task.deadline.passed

    def attempt(self, points: Iterable[np.ndarray]) -> bool:
        """Rehearse these points, two at a time. Return whether any group gained."""
        gained, listed = False, list(points)
        with suppress(TimeoutError):
            for pair in (listed[at : at + 2] for at in range(0, len(listed), 2)):
                if self.is_spent:
                    break
                for point, merits in zip(pair, self._merits_at(pair), strict=True):
                    better = merits > self.merits + _LEAST_GAIN * np.abs(np.nan_to_num(merits))
                    self.point = np.where(better[:, None], point, self.point)
                    self.merits = np.where(better, merits, self.merits)
                    gained |= bool(better.any())
        return gained

    def climb(
        self, moves: np.ndarray, step: float, finest: float = _FINEST_STEP, to_beat: float = -np.inf
    ) -> None:
        """Make passes over the moves, at half the size once a pass finds little.

        Near an optimum, what is left to gain goes with the square of the step. The search gives up
        if that, and the last pass's gain once more, would not reach `to_beat`.
        """
        self.gave_up = False
        while step >= finest and not self.is_spent:
            before = self._total
            if self.try_each(moves, step) <= 2:
                left = max(step**2 / 4, _LEAST_HOPE) * abs(self._total)
                if self._total + left + (self._total - before) < to_beat:
                    self.gave_up = True
                    return
                step /= 2

    def try_each(self, moves: np.ndarray, step: float) -> int:
        """Try each move both ways, and again while it gains. Return how often one did."""
        gains = 0
        for move in moves:
            while self.attempt([self.point + step * move, self.point - step * move]):
                gains += 1
        return gains

    def _merits_at(self, points: list[np.ndarray]) -> list[np.ndarray]:
        """Nearby points, and other searches, often give the same plan. It is played only once."""
        world, deadline = self._task.world, self._task.deadline
        plans = list(map(self._plan_at, points))
        keys = [plan.fingerprint for plan in plans]
        new = {key: plan for key, plan in zip(keys, plans, strict=True) if key not in self._tried}
        progress(f"Tuning {plans[0].method}: trial {len(self._tried) + 1}")
        unknown = [key for key in new if key not in world.rehearsed]
        rehearsals = in_threads(lambda key: world.rehearse(new[key], deadline), unknown)
        world.rehearsed.update(zip(unknown, rehearsals, strict=True))
        for key, plan in new.items():
            merits, seconds = world.rehearsed[key]
            is_joint = len(self.merits) < len(merits)
            self._tried[key] = np.array([world.total(merits[plan.kind_of])]) if is_joint else merits
            is_shared = isinstance(plan, PacedPlan) and not plan.owns_slots
            self._kind_of = None if is_joint or is_shared else plan.kind_of
            making = _SECONDS_PER_KIND * len(plan.actions) + _SECONDS_PER_ACTION * plan.actions.size
            self.seconds_spent += (seconds + making) / (world.supply.effort if world.supply else 1)
        return [self._tried[key] for key in keys]

    @property
    def _total(self) -> float:
        """The network's merit."""
        if self._kind_of is None:
            return float(self.merits[0])
        return self._task.world.total(self.merits[self._kind_of])
