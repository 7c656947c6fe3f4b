"""A play with its course over time, for finding and showing its worst moments."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from harvestmac.in_joules import play_arrays as at
from harvestmac.in_joules.effort import seconds_per_slot
from harvestmac.in_joules.measuring import Recording, start_play
from harvestmac.in_joules.timeline import timeline_of
from harvestmac.model.paced import members_of_kinds
from harvestmac.model.physical import DAY
from harvestmac.model.plan import Plan
from harvestmac.model.supply import Supply
from harvestmac.results.evaluation import Evaluation
from harvestmac.support.progress import Deadline, progress

_MOST_KINDS = 32  # whose first nodes are followed
_SECONDS_PER_CALL = 0.1


@dataclass(frozen=True, eq=False)
class History:
    """Steps between `edges`, in seconds of `supply`. Some nodes are followed, by [step, node]."""

    evaluation: Evaluation
    supply: Supply
    edges: np.ndarray
    mean_age: np.ndarray  # [step]: seconds, weighted over all nodes
    delivered: np.ndarray  # [step]: by all nodes
    followed: np.ndarray
    stored: np.ndarray  # joules at the step's end
    readings: np.ndarray  # delivered
    silence_middle: float  # of the longest, in seconds

    def worst(self, seconds: float) -> slice:
        """Return the run of steps of about this length with the highest mean age."""
        steps = int(
            np.clip(round(seconds / (self.edges[1] - self.edges[0])), 1, len(self.mean_age))
        )
        totals = np.append(0.0, np.cumsum(self.mean_age))
        first = int(np.argmax(totals[steps:] - totals[:-steps]))
        return slice(first, first + steps)

    def day_text(self, seconds: float) -> str:
        """Name the day on which a moment falls."""
        day, supply = int(self.supply.clock_at(seconds) // DAY), self.supply
        if not supply.dated:
            return f"day {day + 1}"
        date = datetime(supply.year or 2001, 1, 1) + timedelta(days=day)
        return f"{date.day} {date:%B}" + f" {date.year}" * bool(supply.year)


def history_of(
    plan: Plan,
    recording: Recording,
    step_seconds: float,
    seed: int,
    deadline: Deadline,
    first: int = 0,
) -> History | None:
    """Play as a replay does, from slot `first`. Return None if the deadline comes first."""
    scenario, (supply, slots) = plan.scenario, recording
    assert scenario.physical is not None
    slot, length = scenario.physical.slot_seconds, slots - first
    stride = max(round(step_seconds / slot), 1)
    timeline = timeline_of(plan, supply, slots).excerpt(np.array([first]), length)
    play = start_play(plan, supply, timeline, seed, stride=stride)
    ends = np.append(np.arange(0, length, stride), length)
    followed = members_of_kinds(scenario)[0][:_MOST_KINDS]
    call = math.ceil(_SECONDS_PER_CALL / seconds_per_slot(scenario, plan.kind))
    rows = np.zeros((len(ends), 2 + 2 * len(followed)))
    for row, end in zip(rows[1:], ends[1:].tolist(), strict=True):
        while play.slot < end:
            if deadline.passed:
                return None
            play.advance(min(end, play.slot + call))
        progress("Playing the plan: %.0f%%", 100 * end / length)
        delivered = play.state.counts[:, at.DELIVERED]
        row[:2] = scenario.age_weights @ play.age_area, delivered.sum()
        row[2:] = *delivered[followed], *play.state.joules[followed, at.STORED]
    steps, (silences, silence_ends) = np.diff(rows, axis=0), play.silences
    longest = silences.argmax()
    return History(
        play.evaluation(supply.period, (math.nan, math.nan), cut=False),
        supply,
        (first + ends) * slot,
        steps[:, 0] / np.diff(ends) * slot,
        steps[:, 1],
        followed,
        rows[1:, 2 + len(followed) :],
        steps[:, 2 : 2 + len(followed)],
        (first + silence_ends[longest] - silences[longest] / 2) * slot,
    )
