"""The slot-by-slot simulator, which checks the exact evaluator independently."""

import math

import numpy as np

from harvestmac.evaluation.results import FIGURES, Evaluation, Figure, evaluation_of
from harvestmac.evaluation.run import Run
from harvestmac.evaluation.sampling import settling_slots, variance_of_mean
from harvestmac.model.limits import whole_number
from harvestmac.model.plan import Plan, sync_state
from harvestmac.support.progress import progress, warn

MAX_SLOTS = 10**13
_BATCHES = 200
_NODE_SLOTS_PER_CALL = 5_000_000  # a fraction of a second, so that Ctrl-C is heard


def simulate_slots(plan: Plan, slots: int, seed: int = 0) -> Evaluation:
    """Average over `slots` slots, after a warm-up from empty batteries that is not counted."""
    slots = whole_number("the number of slots", slots, 2, MAX_SLOTS)
    scenario = plan.scenario
    run = Run(plan, sync_state(scenario, [0] * len(scenario.nodes), regime=0), seed)
    settling = settling_slots(scenario)
    step = _NODE_SLOTS_PER_CALL // len(scenario.nodes)
    end = run.slot + min(settling, slots) + slots

    def advance(count: int) -> np.ndarray:
        totals = np.zeros((len(scenario.nodes), FIGURES))
        for done in range(0, count, step):
            totals += run.advance(min(step, count - done))
            progress(f"Simulating: {run.slot / end:.0%}")
        return totals

    advance(min(settling, slots))
    sizes = np.diff(np.linspace(0, slots, min(_BATCHES, slots) + 1).astype(np.int64))
    totals, gains = np.zeros((len(scenario.nodes), FIGURES)), []
    for size in sizes.tolist():
        batch = advance(size)
        totals += batch
        gains.append(batch[:, Figure.REWARD].sum() / size)
    leaving = 1 - np.diag(scenario.regimes.transition)
    longest_regime = 1 / max(leaving.min(), 1 / MAX_SLOTS) if len(leaving) > 1 else 0.0
    needed = math.ceil(max(settling, 20 * longest_regime))
    if slots < needed:
        warn(
            f"{slots:,} slots are too few for this network to settle, so the gain may be off by "
            f"more than its standard error. Simulate {needed:,} slots or more."
        )
    stderr = math.sqrt(variance_of_mean(np.array(gains)))
    return evaluation_of(scenario, totals / slots, stderr, limit_reached=slots < needed)
