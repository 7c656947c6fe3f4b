"""What a report says of a plan: how it compares, and how it plays out."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from harvestmac.in_joules.effort import seconds_per_slot
from harvestmac.in_joules.history import History, history_of
from harvestmac.in_joules.measuring import USUAL_SECONDS, Recording
from harvestmac.in_quanta.estimate import spread_levels
from harvestmac.in_quanta.exact import sync_chain
from harvestmac.in_quanta.run import Run
from harvestmac.in_quanta.stretch import Course, StretchEvaluator
from harvestmac.model.dealt import DealtPlan
from harvestmac.model.max_age import MaxAgePlan
from harvestmac.model.paced import RatePlan, members_of_kinds
from harvestmac.model.physical import DAY, Tolerance
from harvestmac.model.plan import Plan, SyncState, TabulatedPlan, sync_state, table_at
from harvestmac.model.scenario import Scenario
from harvestmac.model.supply import Supply
from harvestmac.planning.methods import (
    AGE_BASELINES,
    BASELINES,
    DEFAULT_METHOD,
    METHODS,
    Method,
    baselines_for,
)
from harvestmac.planning.online.online_plan import OnlinePlan
from harvestmac.results.evaluation import Evaluation, objective_of
from harvestmac.results.service import Service
from harvestmac.results.solution import relative_gap
from harvestmac.studies.compare import MethodResult, results_in
from harvestmac.studies.margins import USUAL_TOLERANCE, UnseenDays, thin_margin, unseen_days
from harvestmac.support.progress import Deadline
from harvestmac.support.threads import side_by_side
from harvestmac.worlds.evaluate import judged, world_for
from harvestmac.worlds.joule_world import JouleWorld

_MOST_AGES = 60
_SETTLING_SYNCS = 50
_STEP_SECONDS, _MOST_STEPS = (600, 1200, 1800, 3600), 18_000  # of a history


@dataclass(frozen=True)
class Overview:
    plan: Plan  # with its bounds
    evaluation: Evaluation
    rivals: dict[str, Evaluation]  # by method
    history: History | None  # in physical units, if there was time
    stretch: "TypicalStretch | None"  # of a plan that is not paced
    supply: Supply | None = None
    margin: Service | None = None  # at the scenario's tolerance, or else at the usual one
    unseen: UnseenDays | None = None

    @property
    def upper_bound(self) -> float:
        assert self.plan.upper_bound is not None
        return self.plan.upper_bound

    @cached_property
    def members(self) -> list[int]:
        """The first node of each kind."""
        return members_of_kinds(self.plan.scenario)[0].tolist()

    @property
    def tolerance(self) -> Tolerance:
        physical = self.plan.scenario.physical
        return (physical and physical.tolerance) or USUAL_TOLERANCE

    @property
    def is_age(self) -> bool:
        return self.plan.scenario.objective == "age"

    @property
    def gap(self) -> float:
        if self.is_age:
            return relative_gap(self.plan.lower_bound or 0.0, self.score(self.evaluation))
        return relative_gap(self.evaluation.gain, self.upper_bound)

    def score(self, found: Evaluation) -> float:
        """Return the gain, or the mean age in slots."""
        return objective_of(self.plan.scenario, found)[0]


class TypicalStretch(NamedTuple):
    state: SyncState
    course: Course  # in the model


def overview_of(plan: Plan, seed: int, deadline: Deadline) -> Overview:
    world = world_for(plan, seed)

    def played() -> History | None:
        if not isinstance(world, JouleWorld):
            return None
        return _history(plan, world.recording, seed, deadline.share(0.3).with_grace())

    def both(*jobs: Callable[[], Any]) -> list[Any]:
        in_turn = deadline.limited or plan.scenario.objective != "age"  # which imports SciPy
        return [job() for job in jobs] if in_turn else side_by_side(*jobs)

    history, evaluation = both(played, lambda: judged(plan, world, deadline.share(0.4)))

    def beyond() -> tuple[Service | None, UnseenDays | None]:
        if not (world.supply and evaluation.service):
            return evaluation.worst_case, None
        margin = evaluation.worst_case
        if evaluation.worst is None:
            margin = thin_margin(plan, world.supply, seed, deadline.share(0.2))
        return margin, unseen_days(plan, world.supply, seed, deadline.share(0.25))

    def compared() -> list[MethodResult]:
        return results_in(world, _rivals_of(plan), deadline.share(0.8))

    (margin, unseen), results = both(beyond, compared)
    rivals: dict[str, Evaluation] = {
        each.method: each.solution for each in results if each.solution
    }
    stretch = (
        None
        if isinstance(plan, RatePlan | DealtPlan | MaxAgePlan)
        else _typical_stretch(plan, evaluation, seed, deadline)
    )
    return Overview(
        evaluation.plan, evaluation, rivals, history, stretch, world.supply, margin, unseen
    )


def _rivals_of(plan: Plan) -> list[Method]:
    """With hardware, they are the rules that an engineer would otherwise use."""
    names = baselines_for(plan.scenario)
    if plan.scenario.physical and names == BASELINES:
        names = ("round-robin", "aloha")
    if plan.method in (*BASELINES, *AGE_BASELINES):
        names += (DEFAULT_METHOD,)
    return [METHODS[name] for name in names if name != plan.method]


def _history(plan: Plan, recording: Recording, seed: int, deadline: Deadline) -> History | None:
    """Play all of the recording or, if that takes long, its darkest part."""
    assert plan.scenario.physical is not None
    (supply, slots), slot = recording, plan.scenario.physical.slot_seconds
    affordable = min(USUAL_SECONDS, deadline.remaining / 3) / seconds_per_slot(
        plan.scenario, plan.kind
    )
    first, day = 0, max(round(DAY / slot), 1)
    if slots > (length := max(int(affordable) // day, 2) * day):
        starts = np.arange(0, slots - length + 1, day)
        gathered = np.append(
            0,
            np.cumsum(
                supply.total_watts(supply.mean_readings(np.arange(0, slots + 1, day) * slot))
            ),
        )
        first = int(starts[np.argmin(gathered[(starts + length) // day] - gathered[starts // day])])
        slots = first + length
    seconds = (slots - first) * slot
    step = (
        next((s for s in _STEP_SECONDS if s * _MOST_STEPS >= seconds), DAY)
        if seconds > DAY / 2
        else seconds / 200
    )
    return history_of(plan, recording._replace(slots=slots), step, seed, deadline, first)


def _typical_stretch(
    plan: Plan, evaluation: Evaluation, seed: int, deadline: Deadline
) -> TypicalStretch:
    scenario = plan.scenario
    state = _typical_state(plan, evaluation, seed, deadline)
    table = table_at(plan, state)
    likely = np.count_nonzero(scenario.sync.survival(state.phase, _MOST_AGES) > 0.1)
    evaluator = StretchEvaluator(scenario, table.palette, joint=False)
    return TypicalStretch(state, evaluator.course(table, state, state.phase, int(likely)))


def _typical_state(plan: Plan, evaluation: Evaluation, seed: int, deadline: Deadline) -> SyncState:
    scenario, regime = plan.scenario, _richest_regime(plan.scenario)
    if isinstance(plan, TabulatedPlan) and not deadline.passed:
        shares = sync_chain(scenario, plan.table).shares.reshape(scenario.state_shape)[:, regime]
        place, *levels = np.unravel_index(shares.argmax(), shares.shape)
        return SyncState(scenario.sync.phases[place], regime, np.array(levels, np.int64))
    if isinstance(plan, OnlinePlan):
        guess = sync_state(scenario, spread_levels(plan.occupancy[regime], seed, 0), regime=regime)
        if len(scenario.regimes) > 1:
            return guess
        run = Run(plan, guess, seed)
        for _ in range(_SETTLING_SYNCS):
            if deadline.passed:
                break
            run.play_stretch(table_at(plan, run.state))
        return run.state
    means = [int(np.nan_to_num(node.mean_battery) + 0.5) for node in evaluation.nodes]
    means = np.minimum(means, np.array(scenario.battery_shape) - 1).tolist()
    return sync_state(scenario, means, regime=regime)


def _richest_regime(scenario: Scenario) -> int:
    """Return the regime that brings the most packets' worth of energy over all time."""
    packets = [
        sum(node.harvest_in(name).mean / node.cost for node in scenario.nodes)
        for name in scenario.regimes.names
    ]
    return int(np.argmax(scenario.regimes.shares * np.minimum(packets, 1.0)))
