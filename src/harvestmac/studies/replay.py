"""Testing a plan on measured harvest, beside what its model predicts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np

from harvestmac.evaluation.replay import replay_slots, slots_in
from harvestmac.evaluation.results import Evaluation
from harvestmac.model.limits import whole_number
from harvestmac.model.physical import Harvester, Period, Physical, TraceFile
from harvestmac.model.plan import Plan
from harvestmac.model.scenario import Scenario
from harvestmac.model.supply import Supply
from harvestmac.planning.evaluate import evaluate
from harvestmac.support.errors import InputError
from harvestmac.support.threads import serial_algebra
from harvestmac.traces.source import PVLIB
from harvestmac.traces.supply import read_trace_file, supply_of, trace_files
from harvestmac.traces.trace import Trace

OneTrace = str | PathLike[str] | Trace
Traces = OneTrace | Sequence[OneTrace]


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
    supply = replay_supply(plan.scenario, trace, start, end)
    return replay_on(plan, supply, evaluate(plan, seed=seed), slots, seed)


def replay_on(
    plan: Plan, supply: Supply, predicted: Evaluation, slots: int | None = None, seed: int = 0
) -> Replay:
    physical = _physical(plan.scenario)
    available = slots_in(supply, physical)
    if available < 2:
        raise InputError(
            f"the period {supply.period} is under two slots long. Choose a longer one."
        )
    if slots is not None:
        available = min(available, whole_number("the number of slots", slots, 2, 2**62))
    with serial_algebra():
        played = replay_slots(plan, supply, available, seed)
    seconds = np.diff(np.minimum(supply.edges, available * physical.slot_seconds))
    by_regime = np.sum([node.harvest_watts for node in physical.hardware], axis=0)
    return Replay(
        played.gain,
        played.gain_stderr,
        played.nodes,
        predicted=predicted,
        period=supply.period,
        slots=available,
        unknown_seconds=supply.unknown_seconds,
        harvest_watts=float(supply.total_watts(seconds @ supply.readings / seconds.sum())),
        model_harvest_watts=float(plan.scenario.regimes.shares @ by_regime),
    )


def replay_supply(
    scenario: Scenario, trace: Traces | None, start: str | None, end: str | None
) -> Supply:
    """Read the harvest to replay. The arguments are those of `replay`."""
    physical = _physical(scenario)
    sources = [node.harvester or node.harvest_watts[0] for node in physical.hardware]
    if not trace_files(sources):
        if trace is None:
            raise InputError("the scenario has no trace. Give a file of power with --trace.")
        sources = [Harvester(TraceFile(""))] * len(sources)
    files = trace_files(sources)
    period = Period(*(None if moment is None else str(moment) for moment in (start, end)))
    if trace is None:
        traces = {file: _own_trace(file) for file in files}
        return supply_of(sources, traces, physical.fitted_on if period == Period() else period)

    given = [trace] if isinstance(trace, str | PathLike | Trace) else list(trace)
    if len(given) not in (1, len(files)):
        names = ", ".join(Path(file.path).name for file in files)
        raise InputError(
            f"{len(given)} traces are given in place of the scenario's {len(files)} ({names}). "
            "Give one for all, or one for each in that order."
        )
    pairs = zip(files, given * len(files), strict=False)
    return supply_of(sources, {old: _other_trace(old, new) for old, new in pairs}, period)


def _physical(scenario: Scenario) -> Physical:
    if scenario.physical is None or len(scenario.physical.hardware) != len(scenario.nodes):
        raise InputError(
            "a replay needs joules and seconds, and this scenario is in quanta. "
            "Write it in physical units, with a table [physical]."
        )
    return scenario.physical


def _own_trace(file: TraceFile) -> Trace:
    if not file.path.startswith(PVLIB) and not Path(file.path).exists():
        raise InputError(
            f"the plan's trace {file.path} is no longer there. Say where it is with --trace FILE."
        )
    return read_trace_file(file)


def _other_trace(old: TraceFile, new: OneTrace) -> Trace:
    """Read a file in place of `old`. What the file says of itself comes before old settings."""
    if isinstance(new, Trace):
        return new
    plain = TraceFile(str(Path(new)))
    errors = []
    for file in dict.fromkeys(
        [replace(plain, column=old.column), replace(old, path=plain.path), plain]
    ):
        try:
            return read_trace_file(file)
        except InputError as error:
            errors.append(error)
    raise errors[-1]
