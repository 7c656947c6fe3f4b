"""Testing a plan on measured harvest, beside what its model predicts."""

from dataclasses import dataclass

from harvestmac.evaluation.replay import replay_slots
from harvestmac.evaluation.results import Evaluation
from harvestmac.evaluation.simulator import MAX_SLOTS
from harvestmac.model.limits import whole_number
from harvestmac.model.physical import Period, Physical
from harvestmac.model.plan import Plan, require_plan
from harvestmac.model.scenario import Scenario
from harvestmac.model.supply import Supply
from harvestmac.planning.evaluate import evaluate
from harvestmac.support.errors import InputError
from harvestmac.support.threads import serial_algebra
from harvestmac.weather.sources import Traces, own_supply, replacement_supply


@dataclass(frozen=True, kw_only=True)
class Replay(Evaluation):
    """A plan's figures on measured harvest. `gain_stderr` covers chance, and not the weather.

    Attributes:
        predicted: The same figures in the plan's model.
        period: The part of the traces that was chosen, in words.
        slots: How many slots were played.
        unknown_seconds: The time in the period that had no reading, and was left out.
        harvest_watts: The mean harvest of all nodes together in the slots played.
        model_harvest_watts: The same in the model.
    """

    predicted: Evaluation
    period: str
    slots: int
    unknown_seconds: float
    harvest_watts: float
    model_harvest_watts: float


def replay(
    plan: Plan,
    trace: Traces | None = None,
    *,
    start: str | None = None,
    end: str | None = None,
    slots: int | None = None,
    seed: int = 0,
) -> Replay:
    """Play a plan from a scenario in physical units on measured harvest, with energy in joules.

    With no other argument, this is the period of the traces that the plan was fitted on.

    Args:
        trace: A path or a `Trace` that takes the place of the scenario's traces, or one for each.
        start, end: A part of the traces, as in "2024-06-16", "06-16 12:00" or "15 days".
        slots: Stop after this many slots.
    """
    require_plan(plan)
    recording = recording_for(plan.scenario, trace, start, end, slots)
    return recording.play(plan, evaluate(plan, seed=seed), seed)


@dataclass(frozen=True)
class Recording:
    """The first `slots` slots of `supply`, on which any plan for one scenario can be played."""

    physical: Physical
    supply: Supply
    slots: int

    def play(self, plan: Plan, predicted: Evaluation, seed: int = 0) -> Replay:
        with serial_algebra():
            played = replay_slots(plan, self.supply, self.slots, seed)
        return Replay(
            played.gain,
            played.gain_stderr,
            played.nodes,
            predicted=predicted,
            period=self.supply.period,
            slots=self.slots,
            unknown_seconds=self.supply.unknown_seconds,
            harvest_watts=self.supply.mean_watts(self.slots * self.physical.slot_seconds),
            model_harvest_watts=float(plan.scenario.regimes.shares @ self.physical.total_watts),
        )


def recording_for(
    scenario: Scenario,
    trace: Traces | None = None,
    start: str | None = None,
    end: str | None = None,
    slots: int | None = None,
) -> Recording:
    """Read the harvest to replay, and check all choices. The arguments are those of `replay`."""
    physical = scenario.physical
    if physical is None:
        raise InputError(
            "a replay needs joules and seconds, and this scenario is in quanta. "
            "Write it in physical units, with a table [physical]."
        )
    period = Period(*(None if moment is None else str(moment) for moment in (start, end)))
    supply = (
        own_supply(physical, period)
        if trace is None
        else replacement_supply(physical, trace, period)
    )
    available = int(supply.seconds / physical.slot_seconds + 1e-6)
    if available < 2:
        raise InputError(
            f"the period {supply.period} is under two slots long. Choose a longer one."
        )
    if slots is not None:
        available = min(available, whole_number("the number of slots", slots, 2, 2**62))
    if available > MAX_SLOTS:
        raise InputError(f"the period has over {MAX_SLOTS:,} slots. Choose a shorter one.")
    return Recording(physical, supply, available)
