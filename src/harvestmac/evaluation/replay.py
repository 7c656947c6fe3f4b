"""A plan's gain on measured power."""

import math

import numpy as np

from harvestmac.evaluation.replay_run import ReplayRun
from harvestmac.evaluation.results import FIGURES, Evaluation, Figure, evaluation_of
from harvestmac.evaluation.sampling import variance_of_mean
from harvestmac.model.physical import Physical
from harvestmac.model.plan import Plan, StoredPlan
from harvestmac.model.supply import Supply
from harvestmac.support.progress import progress

_BATCHES = 200
_NODE_SLOTS_PER_CALL = 5_000_000  # a fraction of a second, so that Ctrl-C is heard
_SYNCS_PER_CALL = 100  # of an on-line plan, between two reports of progress


def replay_slots(plan: Plan, supply: Supply, slots: int, seed: int = 0) -> Evaluation:
    """Average over the first `slots` slots of `supply`, from empty storage.

    The period is played twice with different packets and SYNC slots. The standard error comes from
    the difference, so it covers those draws and not the weather, which is given.
    """
    scenario = plan.scenario
    assert scenario.physical is not None
    floors = _regime_floors(scenario.physical)
    runs = [ReplayRun(plan, supply, floors, seed, stream) for stream in range(2)]
    step = _NODE_SLOTS_PER_CALL // len(scenario.nodes)
    if not isinstance(plan, StoredPlan):
        step = min(step, math.ceil(_SYNCS_PER_CALL / scenario.sync.rate))

    ends = np.linspace(0, slots, min(_BATCHES, slots) + 1).astype(np.int64).tolist()
    totals, differences = np.zeros((len(scenario.nodes), FIGURES)), np.zeros(len(ends) - 1)
    for batch, end in enumerate(ends[1:]):
        for done in range(ends[batch], end, step):
            first, second = (run.advance(min(step, end - done)) for run in runs)
            totals += first + second
            differences[batch] += (first - second)[:, Figure.REWARD].sum()
            progress(f"Replaying {plan.method}: {done / slots:.0%}")
    stderr = math.sqrt(variance_of_mean(differences)) * len(differences) / (2 * slots)
    return evaluation_of(scenario, totals / (2 * slots), stderr)


def _regime_floors(physical: Physical) -> np.ndarray:
    """Return the lowest total harvest of each regime. Written ones meet halfway between means."""
    if physical.regime_floors:
        return np.array(physical.regime_floors)
    means = np.array(physical.total_watts)
    return np.array([(mean + means[means < mean].max(initial=-mean)) / 2 for mean in means])
