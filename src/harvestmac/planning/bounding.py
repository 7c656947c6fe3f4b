"""The bounds that go with a paced plan, or with any plan in physical units."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from harvestmac.bounds.age import age_bound
from harvestmac.bounds.choice import upper_bound
from harvestmac.bounds.fluid import fluid_bound, slot_ceiling
from harvestmac.bounds.foresight import foresight_bound
from harvestmac.model.paced import PacedPlan, kinds_of
from harvestmac.model.plan import Plan, StoredPlan
from harvestmac.model.scenario import Scenario
from harvestmac.planning.idealized import idealized
from harvestmac.planning.own import CalledPlan
from harvestmac.playing.measuring import Recording
from harvestmac.playing.recording import own_recording
from harvestmac.support.progress import Deadline


class Bounds(NamedTuple):
    gain: float
    mean_age: float | None  # for that objective only
    source: str  # of the bound on the objective

    def on(self, plan: Plan) -> Plan:
        return replace(plan, upper_bound=self.gain, lower_bound=self.mean_age)


def bounds_for(scenario: Scenario, recording: Recording | None, deadline: Deadline) -> Bounds:
    is_age = scenario.objective == "age"
    if recording is not None:
        mean_age = foresight_bound(scenario, *recording, True, deadline) if is_age else None
        return Bounds(foresight_bound(scenario, *recording, False, deadline), mean_age, "foresight")
    _, members, counts = np.unique(kinds_of(scenario), return_index=True, return_counts=True)
    gain = fluid_bound(scenario, members, counts, is_age=False)[0]
    if is_age:
        least = age_bound(scenario, deadline)
        return Bounds(gain, least.value, least.source)
    if scenario.fits_slotwise:
        other = upper_bound(idealized(scenario), deadline)
        return (
            Bounds(other.value, None, other.source)
            if other.value < gain
            else Bounds(gain, None, "fluid")
        )
    return Bounds(min(gain, slot_ceiling(scenario, deadline)), None, "fluid")


def bounded(plan: Plan, deadline: Deadline) -> Plan:
    """Give a user's own plan its bounds. They cover its chances, even off the scenario's grid."""
    scenario = replace(plan.scenario, levels=None) if leaves_grid(plan) else plan.scenario
    return bounds_for(
        scenario, own_recording(scenario, 0) if scenario.physical else None, deadline
    ).on(plan)


def leaves_grid(plan: Plan) -> bool:
    """Whether the plan may use chances that the scenario's `levels` do not allow."""
    if (levels := plan.scenario.levels) is None or not isinstance(plan, StoredPlan):
        return bool(levels) and isinstance(plan, CalledPlan | PacedPlan)
    steps = plan.table.palette * (levels - 1)
    return plan.method == "parametric" or bool(np.abs(steps - np.round(steps)).max() > 1e-9)
