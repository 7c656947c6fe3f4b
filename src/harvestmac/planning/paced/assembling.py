"""From a frame to a plan: each kind's rules, by the method that suits its store."""

import numpy as np

from harvestmac.model.derived import alike
from harvestmac.model.paced import BANDS, SPACINGS, PacedPlan
from harvestmac.model.similar import stand_ins
from harvestmac.planning.paced.frame import Frame
from harvestmac.planning.paced.kinds import Fleet, NodeKind
from harvestmac.planning.paced.rules import Access, best_actions, control_for, in_turns
from harvestmac.support.progress import Deadline, progress
from harvestmac.support.threads import in_threads


def plan_with(
    fleet: Fleet,
    method: str,
    frame: Frame,
    control: str,
    actions: list[np.ndarray],
    floors: list[np.ndarray] | None = None,
) -> PacedPlan:
    """Pack each kind's `actions` [context, band]. One context stands for all."""
    contexts = fleet.calendar.contexts if fleet.calendar else len(fleet.scenario.regimes)
    bands = np.arange(BANDS)
    packed = np.zeros((len(actions), contexts, BANDS), np.uint8)
    for own, chosen in zip(packed, actions, strict=True):
        own[:] = chosen.take(bands, axis=1, mode="clip")
    lowest = [own.take(bands, mode="clip") for own in floors or (k.floors for k in fleet.kinds)]
    turns = (frame.periods[fleet.kind_of], frame.offsets(fleet.kind_of))
    return PacedPlan(
        fleet.scenario,
        method,
        control,
        fleet.kind_of,
        np.array(lowest),
        packed,
        *turns,
        fleet.calendar,
    )


def best_plan(fleet: Fleet, method: str, frame: Frame, deadline: Deadline) -> PacedPlan:
    """Raise TimeoutError if the deadline comes first."""
    shares = frame.shares
    busy = np.array(
        [np.minimum(kind.rates / s, 1).mean() for kind, s in zip(fleet.kinds, shares, strict=True)]
    )
    usual = np.average(busy, weights=shares * [kind.count for kind in fleet.kinds])

    models = stand_ins(fleet.scenario).typical.tolist()

    def rules(number: int) -> np.ndarray:
        deadline.require()
        kind = fleet.kinds[models[number]]
        progress(f"Pacing: kind {number + 1} of {len(shares)}")
        access = Access(shares[number], frame.owners - 1, usual / busy[models[number]])
        if kind.is_small and frame.owners == 1:
            return _small_store(kind, int(frame.periods[number, 0]), deadline)
        return best_actions(kind, *in_turns(kind, access))

    # Kinds with one stand-in and one share of the slots need its rules only once.
    firsts, job_of = alike(zip(models, shares.tolist(), strict=True))
    solved = in_threads(rules, firsts)
    each = zip(fleet.kinds, job_of, models, strict=True)
    actions = [kind.borrowed(solved[job], fleet.kinds[model]) for kind, job, model in each]
    return plan_with(fleet, method, frame, control_for(fleet.scenario.objective), actions)


def _small_store(kind: NodeKind, period: int, deadline: Deadline) -> np.ndarray:
    alone = kind.renewal(period)
    waits, step = alone.best_waits(deadline), alone.period
    slots = waits.reshape(len(kind.scenario.regimes), -1)[:, kind.middles.astype(int)] * step
    # Any spacing that ends in the right turn will do, and else the nearest.
    reached = -(-SPACINGS[1:] // period) * period
    actions = 1 + np.abs(reached - slots[..., None]).argmin(axis=2)
    actions[slots < kind.node.min_interval + step] = 1
    actions[:, 0] = 0
    return actions
