"""The store rule comes first, since every table holds it for when the time is not known."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from harvestmac.model.calendar import HOURS
from harvestmac.model.lone import JITTER_UNIT, LONGEST_MS, LonePlan
from harvestmac.model.physical import HOUR
from harvestmac.model.similar import stand_ins
from harvestmac.planning.baselines.paced_rules import scanned_interval, tuned_store_curve
from harvestmac.planning.lone.lone_tables import Tables
from harvestmac.planning.methods import DEFAULT_METHOD, Method
from harvestmac.planning.paced.direct_search import Dial
from harvestmac.planning.paced.last_step import improved
from harvestmac.planning.paced.rules import best_actions
from harvestmac.planning.race import Candidate, Planner, Task
from harvestmac.support.progress import progress
from harvestmac.support.threads import in_threads
from harvestmac.worlds.lone_world import LoneWorld
from harvestmac.worlds.world import World

_ALWAYS = np.array([[0, 1]])


def lone_planners(world: World, method: Method) -> list[Planner]:
    assert isinstance(world, LoneWorld)
    tables = Tables(world)
    rules = {"store-rule": _store_rule, "fixed-interval": _fixed_interval, "send-when-able": _eager}
    planners = {name: Planner(name, "lone", partial(rule, tables)) for name, rule in rules.items()}
    if method.name != DEFAULT_METHOD:
        return [planners[method.name]]
    timed = [Planner("direct-search", "lone", partial(_timed, tables, c)) for c in tables.cycles]
    return [*planners.values(), *timed]


def _eager(tables: Tables, task: Task) -> Iterator[Candidate]:
    plan = tables.plan("send-when-able", [_ALWAYS] * len(tables.floors))
    floors = plan.floors.copy()
    floors[:, 1:] = [[plan.scenario.nodes[member].cost] for member in plan.members]
    yield Candidate(replace(plan, floors=floors, shortest_ms=tables.least_ms))


def _fixed_interval(tables: Tables, task: Task) -> Iterator[Candidate]:
    plan = tables.plan("fixed-interval", [_ALWAYS] * len(tables.floors))
    stretch = 1 + plan.jitter / JITTER_UNIT / 2

    def planned(paces: np.ndarray) -> LonePlan:
        waits = np.clip(1e3 * 2 ** paces[:, 0] / stretch, tables.least_ms, LONGEST_MS)
        return replace(plan, shortest_ms=waits.astype(np.int64))

    fastest = np.log2(tables.least_ms / 1e3 * stretch)
    search = scanned_interval(task, planned, np.log2(tables.usual_seconds), fastest)
    search.climb(np.ones((1, 1)), 1 / 16, finest=1 / 256)
    yield Candidate(search.plan)


def _store_rule(tables: Tables, task: Task) -> Iterator[Candidate]:
    def planned(knots: np.ndarray) -> LonePlan:
        pairs = zip(tables.dials, knots, strict=True)
        return tables.plan("store-rule", [d.actions(own[None] @ d.curve) for d, own in pairs])

    yield Candidate(
        tuned_store_curve(task, planned, tables.dials, np.log2(tables.usual_seconds)).plan
    )


def _timed(tables: Tables, cycle: str, task: Task) -> Iterator[Candidate]:
    """Solve each kind's store as an MDP over the hours of the `cycle`, and improve on the play."""
    rule = next(p for p in task.earlier if isinstance(p, LonePlan) and p.method == "store-rule")
    world, kinds, rates = tables.world, tables.kinds(cycle), tables.rates
    assert world.scenario.physical is not None
    slot, crowd = world.scenario.physical.slot_seconds, world.crowd
    with np.errstate(divide="ignore"):
        merits = world.channel.merit(rates, crowd.others + crowd.own * rates) - crowd.price * rates
    per_slot = 1 / slot if world.scenario.objective == "age" else slot

    def rows(number: int) -> np.ndarray:
        task.deadline.require()
        progress(f"Pacing: kind {number + 1} of {len(kinds)}")
        dial = tables.dials[number]
        used = slice(len(dial.pace_of))
        timed = best_actions(
            kinds[number], rates[number, used] * slot, merits[number, used] * per_slot
        )
        return _as_waits(timed, dial, cycle)

    models, rules = stand_ins(world.scenario).typical.tolist(), []
    solved = dict(zip(distinct := sorted(set(models)), in_threads(rows, distinct), strict=True))
    for kind, model, untimed in zip(kinds, models, rule.actions, strict=True):
        timed = kind.borrowed(solved[model], kinds[model])
        rules.append(np.vstack([timed, untimed[:, : len(kind.floors)]]))
    plan = tables.plan("pacing", rules, cycle)
    yield Candidate(plan)
    if better := improved(plan, tables.dials, rule, task, np.s_[:-1]):
        yield Candidate(better)


def _as_waits(actions: np.ndarray, dial: Dial, cycle: str) -> np.ndarray:
    """The MDP changes its rate each hour, but a node sleeps its wait out, and could miss the dawn.

    So a wait from mid-hour ends no later than when the hours' rates add up to one packet.
    """
    paces = dial.pace_of[actions]
    rates = np.where(actions > 0, 2**-paces, 0.0)
    by_hour = rates.reshape(-1, len(rates) if cycle == "week" else HOURS, rates.shape[1])
    waits, owed = np.zeros(rates.shape), np.ones(rates.shape)
    for later in range(HOURS):
        rate = np.roll(by_hour, -later, axis=1).reshape(rates.shape)
        seconds = np.minimum(owed / np.maximum(rate, 1e-30), HOUR if later else HOUR / 2)
        waits, owed = waits + seconds, np.maximum(owed - rate * seconds, 0.0)
    return np.where(actions > 0, dial.actions(np.minimum(paces, np.log2(waits))), 0)
