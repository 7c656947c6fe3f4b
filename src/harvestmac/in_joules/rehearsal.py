"""A quick play of the whole period, for paced plans whose nodes own their slots."""

import numpy as np

from harvestmac.in_joules import play_arrays as at
from harvestmac.in_joules.measuring import Recording
from harvestmac.in_joules.play import Play
from harvestmac.in_joules.timeline import Timeline
from harvestmac.model.arrays import weighted_values
from harvestmac.model.derived import per_scenario
from harvestmac.model.paced import PacedPlan, one_of_each, tables_of
from harvestmac.model.scenario import Scenario
from harvestmac.results.evaluation import Evaluation
from harvestmac.support.progress import Deadline

_SECONDS_PER_EVENT, _SECONDS_TO_START = 4e-8, 1e-3
_EVENTS_PER_CALL = 3e6  # a fraction of a second, so that a time limit is kept


def rehearse(
    plan: PacedPlan,
    kinds: np.ndarray,
    recording: Recording,
    timeline: Timeline,
    seed: int,
    deadline: Deadline,
) -> tuple[Evaluation, float]:
    """Return the figures of one node of each of the `kinds`, and about how long they took.

    Only rewards, ages, brown-outs and energy are counted. Raise TimeoutError past the deadline.
    """
    few = one_of_each(plan, kinds)
    if timeline.contexts.shape[1] > len(kinds):
        timeline = timeline._replace(contexts=timeline.contexts.take(kinds, axis=1))
    play = Play(few, recording.supply.of_nodes(plan.members[kinds]), timeline, seed)
    play.rules = play.rules._replace(worth=_mean_values(few.scenario, few.control))
    step = max(int(_EVENTS_PER_CALL / len(kinds)), 1)
    while play.slot < recording.slots:
        deadline.require()
        play.advance(min(play.slot + step, recording.slots))
        events = int(play.state.counts[:, at.EVENTS].sum())
        step = int(min(play.slot * _EVENTS_PER_CALL / events, 30 * play.slot)) + 1
    seconds = _SECONDS_TO_START + events * _SECONDS_PER_EVENT
    return play.evaluation(recording.supply.period, (0.0, 0.0), cut=False), seconds


@per_scenario
def _mean_values(scenario: Scenario, control: str) -> np.ndarray:
    """Return [node, action]: the weighted value of a packet that is sent."""
    chance = tables_of(scenario, tuple(range(len(scenario.nodes))), control)[0]
    return weighted_values(scenario, chance) / np.maximum(chance, 1e-300)
