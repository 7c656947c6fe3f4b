"""The race: planners propose, a world judges, and the race alone shares out time and compares."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from harvestmac.model.plan import Plan
from harvestmac.model.scenario import Scenario
from harvestmac.results.evaluation import Evaluation, no_estimate
from harvestmac.results.service import lives_on_charge
from harvestmac.results.solution import (
    NO_BOUNDS,
    Bounds,
    Iterate,
    Solution,
    believable,
    solution_of,
)
from harvestmac.support.progress import Deadline, notice, warn
from harvestmac.support.threads import in_threads, side_by_side
from harvestmac.worlds.world import Merit, World

TABLE_PREFERENCE = 0.02  # programs and flashed nodes rely on a plan staying tabulated
_ERRORS = 2  # standard errors by which a candidate must lead
_ROUNDING = 1e-7  # covers the allowance in a bound
_FINALISTS = 2  # at a time


class Task(NamedTuple):
    """What a planner is given."""

    world: World
    deadline: Deadline  # once it has passed, yield what there is
    cutoff: Deadline  # past this, raise TimeoutError instead
    earlier: Sequence[Plan]  # the other planners' candidates so far, the best first
    is_favourite: bool  # this is the planner that was asked for
    to_beat: float = -math.inf  # the leader's merit, for a rival that may give up


class Candidate(NamedTuple):
    plan: Plan
    figures: Evaluation | None = None  # if the planner has had to find the exact ones
    ceiling: float = math.inf  # on the gain of any plan, if it has proved one
    iterates: tuple[Iterate, ...] = ()
    limit_reached: bool = False
    is_hurried: bool = False  # it lacks even the planner's least effort


@dataclass(frozen=True)
class Planner:
    """`propose` yields ever better candidates of one `kind`, and the last enters the race."""

    name: str
    kind: str
    propose: Callable[[Task], Iterator[Candidate]]
    ceiling: Callable[[Scenario], float] | None = None  # a bound on the merit of its plans
    error: float = 0.0  # the least relative standard error of its plans' figures
    is_tireless: bool = False  # under a time limit, it improves for as long as it may
    runs_beside_proof: bool = False  # it needs no bound, and no library that is yet to be imported
    is_safety_net: bool = False  # under a time limit, it goes first
    only_stands_in: bool = False  # for a favourite that the limit cuts short
    only_prepares: bool = False  # its candidate is for later planners, and wins only without any


@dataclass(eq=False)
class _Entry:
    planner: Planner
    candidate: Candidate
    merit: Merit = Merit(-math.inf, 0.0)  # noqa: RUF009
    figures: Evaluation | None = None  # those that would be reported
    rough: Merit | None = None


def _beats(one: _Entry, other: _Entry) -> bool:
    """The rule of acceptance. A hurried plan must be shown to match, and any other is beaten."""
    doubted = other.candidate.is_hurried and not one.candidate.is_hurried
    if other.merit.value == -math.inf:
        return doubted or one.merit.value > -math.inf
    margin = _ERRORS * one.merit.error_against(other.merit) * (-1 if doubted else 1)
    is_kept = other.planner.kind == "tabulated" != one.planner.kind and not doubted
    margin += abs(other.merit.value) * (TABLE_PREFERENCE if is_kept else _ROUNDING)
    return one.merit.value - other.merit.value > margin


def _might_beat(one: _Entry, leader: _Entry) -> bool:
    """Whether `one` would win if it is at the best that a glance at both leaves open."""
    own, other = one.rough or one.merit, leader.rough or leader.merit
    lead = own.value + _ERRORS * own.error_against(other) - other.value
    error = leader.merit.error if leader.figures else 0.0
    hoped = replace(one, merit=Merit(leader.merit.value + lead, error))
    return _beats(hoped, replace(leader, merit=Merit(leader.merit.value, error)))


class Race:
    """Of candidates that none beats, the earliest planner's wins. The first is the *favourite*."""

    def __init__(
        self,
        world: World,
        method: str,
        planners: Sequence[Planner],
        on_best: Callable[[Solution], None] | None = None,
    ) -> None:
        self._world, self._method, self._planners, self._on_best = world, method, planners, on_best
        self._entries: dict[int, _Entry] = {}  # by the planner's place
        self._started: set[int] = set()
        self._bounds = NO_BOUNDS
        self._cut = False

    def solve(self, deadline: Deadline, certify: bool = False) -> Solution:
        world, racing = self._world, deadline.share(0.3 if certify else 1.0)

        def prove() -> None:
            self._bounds = world.bounds(racing.share(0.3))

        if self._planners[0].runs_beside_proof and not deadline.limited:
            side_by_side(partial(self._enter, 0, racing, racing), prove)
        else:
            prove()
        self._run(racing.share(1.0 if world.is_ideal else 0.6))
        deciding = racing.with_grace()
        self._decide(deciding)
        self._run(racing)  # a lucky glance at the leader may have kept a planner out
        winner = self._decide(deciding)
        if certify and winner.figures:
            self._bounds = world.certify(winner.candidate.plan, winner.figures.gain, deadline)
        if winner.figures:
            plan = winner.candidate.plan
            winner.figures = world.completed(plan, winner.figures, deadline.with_grace())
        found = self._solution(winner)
        self._explain(winner, found)
        return found

    def best_plan(self, deadline: Deadline) -> Plan:
        """Spare the bound and the figures."""
        self._run(deadline)
        return self._solution(self._leader()).plan

    def _run(self, deadline: Deadline) -> None:
        turns = [
            (place, planner)
            for place, planner in enumerate(self._planners)
            if place not in self._started and (deadline.limited or not planner.only_stands_in)
        ]
        if deadline.limited:  # whatever the others leave goes to a favourite that can use it
            turns.sort(key=lambda t: (not t[1].is_safety_net, t[0] == 0 and t[1].is_tireless))
        weights = [1 if place else max(2 * len(turns), 8) for place, _ in turns]
        for done, (place, planner) in enumerate(turns):
            share = deadline.share(weights[done] / sum(weights[done:]))
            if place == 0 or (planner.is_safety_net and deadline.limited):
                self._enter(place, share, share.with_grace())
            elif self._could_win(planner):
                self._cut |= share.passed
                if not share.passed:
                    self._enter(place, share, share)

    def _could_win(self, planner: Planner) -> bool:
        def allows(bound: float) -> bool:
            leader, bound = self._leader(), bound - self._world.negligible * abs(bound)
            if planner.error:  # its figures cannot be exact, so the leader's at their worst count
                worst = leader.merit.value - _ERRORS * leader.merit.error
                leader = replace(leader, merit=Merit(worst, 0.0))
            ideal = _Entry(
                planner, Candidate(leader.candidate.plan), Merit(bound, abs(bound) * planner.error)
            )
            return not math.isfinite(bound) or _beats(ideal, leader)

        bounds = self._bounds
        is_open = not self._entries or self._leader().planner.only_prepares
        return is_open or (
            allows(bounds.gain if bounds.mean_age is None else -bounds.mean_age)
            and (planner.ceiling is None or allows(planner.ceiling(self._world.scenario)))
        )

    def _enter(self, place: int, share: Deadline, cutoff: Deadline) -> None:
        self._started.add(place)
        planner, world = self._planners[place], self._world
        planning = share if planner.is_tireless else cutoff.share(0.6)
        ranked = sorted(self._entries.values(), key=lambda entry: -entry.merit.value)
        task = Task(world, planning, cutoff, [e.candidate.plan for e in ranked], place == 0)
        if place and ranked:
            task = task._replace(to_beat=ranked[0].merit.value)
        with suppress(TimeoutError):
            for candidate in planner.propose(task):
                self._entries[place] = entry = _Entry(planner, candidate)
                if candidate.figures and world.is_ideal:
                    entry.figures, entry.merit = candidate.figures, world.merit(candidate.figures)
                    if candidate.ceiling < self._bounds.gain and not world.scenario.acknowledged:
                        self._bounds = Bounds(candidate.ceiling, None, planner.name)
                self._publish()
        self._cut |= planning.passed
        if place in self._entries and (entry := self._entries[place]).figures is None:
            judging = cutoff.with_grace() if place == 0 and planner.is_tireless else cutoff
            with suppress(TimeoutError):
                if rough := world.glance(entry.candidate.plan, judging):
                    # Plans that meet the same luck and fare exactly alike are one plan.
                    if any(rough == e.rough and p < place for p, e in self._entries.items()):
                        del self._entries[place]
                    entry.merit = entry.rough = rough
                else:
                    found = world.evaluate_rival(entry.candidate.plan, judging, task.to_beat)
                    if not math.isnan(found.gain):
                        entry.figures, entry.merit = found, world.merit(found)
            self._publish()

    def _contenders(self) -> list[_Entry]:
        is_sound = 0 in self._entries and not self._entries[0].candidate.is_hurried
        entries = (self._entries[place] for place in sorted(self._entries))
        listed = [entry for entry in entries if not (is_sound and entry.planner.only_stands_in)]
        return [entry for entry in listed if not entry.planner.only_prepares] or listed

    def _leader(self) -> _Entry:
        if not (entries := self._contenders()):  # only without a safety net
            raise TimeoutError
        unbeaten = (one for one in entries if not any(_beats(other, one) for other in entries))
        return next(unbeaten, max(entries, key=lambda entry: entry.merit.value))

    def _decide(self, deadline: Deadline) -> _Entry:
        """Evaluate the leader in full, and whichever others might yet beat it."""

        def evaluate(entry: _Entry) -> None:
            entry.figures = self._world.evaluate(entry.candidate.plan, deadline)
            merit = self._world.merit(entry.figures)
            if entry.rough is None or merit.value > -math.inf or not deadline.passed:
                entry.merit = min(merit, entry.rough or merit, key=lambda each: each.error)

        while True:
            leader = self._leader()
            close = [e for e in self._contenders() if e is not leader and _might_beat(e, leader)]
            close.sort(key=lambda entry: -entry.merit.value)
            waiting = [entry for entry in (leader, *close) if entry.figures is None]
            if not waiting or (deadline.passed and leader.figures):
                return leader
            in_threads(evaluate, waiting[: 1 if deadline.limited else _FINALISTS])
            self._publish()

    def _publish(self) -> None:
        if self._on_best:
            self._on_best(self._solution(self._leader()))

    def _solution(self, entry: _Entry) -> Solution:
        name, favourite = entry.planner.name, self._entries.get(0)
        stands_in = entry.planner.is_safety_net and (
            favourite is None or favourite.candidate.is_hurried
        )
        plan = replace(
            entry.candidate.plan, method=name if stands_in else self._method, found_by=name
        )
        found = believable(self._bounds.on(plan), entry.figures or no_estimate(plan.scenario))
        cut = self._cut or self._bounds.cut or entry.candidate.limit_reached or found.limit_reached
        solution = solution_of(self._world.with_figures(plan, found), found, self._bounds)
        return replace(solution, limit_reached=cut, iterates=entry.candidate.iterates)

    def _explain(self, winner: _Entry, found: Solution) -> None:
        if found.service and lives_on_charge(found.service):
            warn(f"'{found.method}' lives on the initial charge here: its figures will not last.")
        if found.method != self._method:
            warn(
                f"The time limit came before any plan was shown to beat {found.method}, so this "
                f"plan is {found.method}. Allow more time for a better one."
            )
        elif winner.planner.kind != self._planners[0].kind == "tabulated":
            notice(
                f"This {found.plan.kind} plan beats the tabulated one by over "
                f"{TABLE_PREFERENCE:.0%}. For that one, add --kind tabulated."
            )
