"""A plan's figures on a harvest, with their standard errors: from all of it, or from a sample."""

import math
from collections.abc import Callable
from dataclasses import replace
from threading import Event
from typing import NamedTuple

import numpy as np

from harvestmac.in_joules import play_arrays as at
from harvestmac.in_joules.effort import seconds_per_slot
from harvestmac.in_joules.ledger import Ledger, Log
from harvestmac.in_joules.play import Play
from harvestmac.in_joules.split_play import SplitPlay, can_split, played_nodes
from harvestmac.in_joules.timeline import Timeline, timeline_of
from harvestmac.in_joules.years import Years
from harvestmac.model.lone import LonePlan
from harvestmac.model.paced import PacedPlan
from harvestmac.model.physical import DAY
from harvestmac.model.plan import Plan, StoredPlan
from harvestmac.model.scenario import Scenario
from harvestmac.model.supply import Supply
from harvestmac.model.values import Constant
from harvestmac.results.evaluation import Evaluation, no_estimate, peak_series
from harvestmac.results.sampling import variance_of_mean
from harvestmac.support.figures import span_text
from harvestmac.support.progress import Deadline, progress
from harvestmac.support.threads import in_threads

USUAL_SECONDS = 10.0  # of estimated work, beyond which a sample is played
FEWEST_WINDOWS = 6
_BATCHES = 200
_STAND_IN_WORK = 0.1  # of what all may take: alike nodes differ so little that more add nothing
_SECONDS_PER_CALL = 0.1  # so that a time limit is kept
_SHORT_WINDOWS = 32  # in a period that has too few days to choose from


class Recording(NamedTuple):
    """The first `slots` slots of `supply`, on which any plan for one scenario can be played."""

    supply: Supply
    slots: int


def start_play(
    plan: Plan,
    supply: Supply,
    timeline: Timeline,
    seed: int,
    stream: int = 0,
    log: Log | None = None,
    share: float = 1.0,
    stride: float = math.inf,
) -> Ledger:
    """`share` is that of a `SplitPlay`, which pays only in long `stride`s of slots."""
    if isinstance(plan, LonePlan):
        from harvestmac.in_joules.lone_play import LonePlay

        return LonePlay(plan, supply, timeline, seed, stream, log)
    if isinstance(plan, PacedPlan) and log is None and can_split(plan, stride):
        return SplitPlay(plan, supply, timeline, seed, stream, share)
    return Play(plan, supply, timeline, seed, stream, log)


def play_whole(
    plan: Plan,
    recording: Recording,
    seed: int,
    deadline: Deadline,
    log: Log | None = None,
    share: float = 1.0,
) -> Evaluation:
    """Play every slot, or those that the deadline allows.

    Where chance has a part, the period is played again with other draws. The standard error comes
    from the difference, so it covers those draws and not a measured weather, which is given.
    """
    supply, slots = recording
    timeline = timeline_of(plan, supply, slots)
    ends = np.linspace(0, slots, min(_BATCHES, slots) + 1).astype(np.int64)[1:]
    is_random_weather = supply.drawn and len(supply.readings) > 1
    streams = range(1 if is_random_weather or is_certain(plan) else 2)
    plays = [
        start_play(plan, supply, timeline, seed, n, None if n else log, share) for n in streams
    ]
    stop = Event()
    years = Years(plan.scenario, supply, slots, plays[0])

    def batches(play: Ledger) -> np.ndarray:
        advance = years.advance if play is plays[0] else play.advance
        return _batches(plan, play, advance, ends, deadline, stop)

    series, by_year = in_threads(batches, plays, stop), years.close()
    played = plays[0].slot
    shared = min(map(len, series))
    if played == 0 or (shared < min(2, len(ends)) and (len(plays) > 1 or is_random_weather)):
        return no_estimate(plan.scenario)
    noise = series[0] if is_random_weather else (series[0][:shared] - series[-1][:shared]) / 2**0.5
    scale = shared * math.sqrt(played / ends[shared - 1]) / played if shared else 0.0
    errors = tuple(scale * math.sqrt(variance_of_mean(column)) for column in noise.T)
    assert plan.scenario.physical is not None
    seconds, period = played * plan.scenario.physical.slot_seconds, supply.period
    if seconds < supply.seconds - plan.scenario.physical.slot_seconds:
        period = f"the first {span_text(seconds)} of {period}"
    found = plays[0].evaluation(period, errors, cut=played < slots)
    return replace(found, service=found.service and replace(found.service, years=by_year))


def estimate(
    plan: Plan, recording: Recording, seed: int, deadline: Deadline, seconds: float = USUAL_SECONDS
) -> Evaluation:
    """Return the recording's figures. If a year takes over `seconds`, sample nodes or else days."""
    seconds *= recording.supply.effort
    per_slot = seconds_per_slot(plan.scenario, plan.kind)
    can_sample, affordable = _can_sample(plan, recording), min(seconds, deadline.remaining / 2)
    share = affordable_share(plan, recording.slots, affordable)
    if not can_sample or share * per_slot * recording.slots <= affordable:
        playing = deadline.share(0.7) if can_sample else deadline
        found = play_whole(plan, recording, seed, playing, share=share)
        if not found.limit_reached:
            return found
        if not can_sample:  # the first part of a period says little of the rest
            return no_estimate(plan.scenario)
    hurried = deadline.remaining / 3 < seconds
    slots = min(seconds, deadline.remaining / 3) / per_slot
    found = play_sample(plan, recording, slots, seed, deadline)
    return replace(found, limit_reached=found.limit_reached or hurried)


def affordable_share(plan: Plan, slots: int, seconds: float) -> float:
    """Return the share of the nodes to play, if all take over `seconds` and a few can stand in."""
    whole = slots * seconds_per_slot(plan.scenario, plan.kind)
    if whole <= seconds or not (isinstance(plan, PacedPlan) and plan.owns_slots):
        return 1.0
    played, copied = played_nodes(plan, _STAND_IN_WORK * seconds / whole)
    return len(played) / len(copied)


def play_briefly(
    plan: Plan,
    recording: Recording,
    timeline: Timeline,
    seconds: float,
    seed: int,
    deadline: Deadline,
) -> tuple[Evaluation, float]:
    """Play about `seconds` of work if a sample will do, and else all. Also return that work."""
    per_slot, length = seconds_per_slot(plan.scenario, plan.kind), _window_slots(plan, recording)
    slots = max(seconds / per_slot, FEWEST_WINDOWS * length)
    if slots < recording.slots and _can_sample(plan, recording):
        return play_sample(plan, recording, slots, seed, deadline, timeline), slots * per_slot
    return play_whole(plan, recording, seed, deadline), recording.slots * per_slot


def play_about(
    plan: Plan, recording: Recording, slots: int, seed: int, deadline: Deadline
) -> Evaluation:
    """Play at most `slots` slots: a sample of the whole, if they are enough for one."""
    length = _window_slots(plan, recording)
    if FEWEST_WINDOWS * length <= slots < recording.slots and forgets(
        plan.scenario, recording, length
    ):
        return play_sample(plan, recording, slots, seed, deadline)
    return play_whole(plan, recording._replace(slots=min(slots, recording.slots)), seed, deadline)


def play_sample(
    plan: Plan,
    recording: Recording,
    slots: float,
    seed: int,
    deadline: Deadline,
    timeline: Timeline | None = None,
) -> Evaluation:
    """Play about `slots` slots in windows, usually days, that are spread from darkest to brightest.

    The standard error comes from how far each window's figures are from those of its neighbours in
    that order. It also allows for the energy that the stores gained or lost overall.
    """
    supply, length = recording.supply, _window_slots(plan, recording)
    assert plan.scenario.physical is not None
    slot = plan.scenario.physical.slot_seconds
    starts = np.arange(recording.slots // length + 1) * length
    light = supply.total_watts(supply.mean_readings(starts * slot))
    count = int(min(max(slots / length, FEWEST_WINDOWS), len(light)))
    chosen = np.argsort(light, kind="stable")[
        (2 * np.arange(count) + 1) * len(light) // (2 * count)
    ]
    timeline = timeline or timeline_of(plan, supply, recording.slots)
    play = start_play(plan, supply, timeline.excerpt(np.sort(chosen) * length, length), seed)
    series = _batches(plan, play, play.advance, np.arange(1, count + 1) * length, deadline, Event())
    if len(series) < count:
        return no_estimate(plan.scenario)
    by_light = series[np.argsort(np.argsort(chosen))] / length
    variances = np.mean(np.diff(by_light, 2, axis=0) ** 2, axis=0) / 6 / count
    stored = play.state.joules[:, at.STORED] - play.initial
    spent = play.state.counts[:, at.SENT] @ play.stores.packet
    variances += (by_light.mean(axis=0) * min(abs(stored.sum()) / max(spent, 1e-300), 1)) ** 2
    unit = "days" if abs(length * slot - DAY) < DAY / 10 else "parts"
    period = f"{count} typical {unit} of {supply.period}"
    found = play.evaluation(period, tuple(np.sqrt(variances)), cut=False)
    return replace(found, service=found.service and replace(found.service, is_sample=True))


def _batches(
    plan: Plan,
    play: Ledger,
    advance: Callable[[int], None],
    ends: np.ndarray,
    deadline: Deadline,
    stop: Event,
) -> np.ndarray:
    """Return the reward, the area of age and the `peak_series` of the batches that time allows."""
    step = math.ceil(_SECONDS_PER_CALL / seconds_per_slot(plan.scenario, plan.kind) / play.share)
    totals, by_node = [(0.0, 0.0)], [np.zeros((2, len(plan.scenario.nodes)))]
    for end in ends.tolist():
        while play.slot < end and not (deadline.passed or stop.is_set()):
            advance(min(end, play.slot + step))
            progress(f"Playing a plan: {play.slot / ends[-1]:.0%}")
        if play.slot < end:
            break
        age = plan.scenario.age_weights @ play.age_area
        totals.append((play.state.joules[:, at.REWARD].sum(), age))
        by_node.append(np.array([play.state.counts[:, at.DELIVERED], play.overdue]))
    if len(totals) == 1:
        return np.zeros((0, 4))
    size = play.slot / (len(totals) - 1)
    rates = np.diff(by_node, axis=0).swapaxes(0, 1) / size
    return np.hstack([np.diff(totals, axis=0), size * peak_series(plan.scenario, *rates)])


def _window_slots(plan: Plan, recording: Recording) -> int:
    """Return about a day, in whole SYNC periods."""
    assert plan.scenario.physical is not None
    length, period = DAY / plan.scenario.physical.slot_seconds, plan.scenario.sync.period
    if recording.slots < 2 * FEWEST_WINDOWS * length:
        length = recording.slots / _SHORT_WINDOWS
    return max(round(length / period), 1) * period


def _can_sample(plan: Plan, recording: Recording) -> bool:
    length = _window_slots(plan, recording)
    return (
        forgets(plan.scenario, recording, length) and recording.slots >= 2 * FEWEST_WINDOWS * length
    )


def forgets(scenario: Scenario, recording: Recording, slots: int) -> bool:
    """Whether the stores hold less than a window's harvest, so that windows can stand alone."""
    physical = scenario.physical
    assert physical is not None
    watts = recording.supply.mean_watts(recording.slots * physical.slot_seconds)
    return sum(n.storage_joules for n in physical.hardware) < watts * slots * physical.slot_seconds


def is_certain(plan: Plan) -> bool:
    """Whether every play on one harvest is the same."""
    scenario = plan.scenario
    if isinstance(plan, PacedPlan):
        chances = np.concatenate(
            [
                own[np.unique(used)]
                for own, used in zip(plan.pacing.chance, plan.actions, strict=True)
            ]
        )
    elif isinstance(plan, StoredPlan):
        chances = np.concatenate(
            [
                own[np.unique(plan.table.choices[:, node])]
                for node, own in enumerate(plan.table.palette)
            ]
        )
    else:
        return False
    draws = [*chances, *set(scenario.sync.probability), scenario.sync.loss, scenario.interference]
    return set(draws) <= {0, 1} and all(
        isinstance(node.value, Constant) and not node.packet_loss and node.arrival == 1
        for node in scenario.nodes
    )
