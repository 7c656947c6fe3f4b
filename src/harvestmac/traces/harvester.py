"""Reading the trace that a scenario names, and checking that it suits the harvester."""

from dataclasses import asdict
from pathlib import Path

from harvestmac.model.harvester import Harvester, TraceFile
from harvestmac.support.errors import InputError
from harvestmac.support.progress import notice
from harvestmac.traces.reading import read_trace
from harvestmac.traces.trace import Trace
from harvestmac.traces.units import duration_text


def read_trace_file(file: TraceFile) -> Trace:
    """Read a trace, and say how it was understood."""
    options = asdict(file)
    trace = read_trace(options.pop("path"), **options)
    notice(
        f"Read {Path(trace.source).name}: column '{trace.column}' in {trace.unit}, "
        f"{trace.samples:,} samples at steps of {duration_text(trace.step_seconds)}."
    )
    return trace


def check_harvester(harvester: Harvester, trace: Trace) -> None:
    if trace.power_unit == "W" and harvester.area_m2 is not None:
        raise InputError(
            f"{trace.source}: column '{trace.column}' is in {trace.unit}, not per area, but the "
            "node has a panel. Use a trace of irradiance, or take 'area' out of the scenario."
        )
    if trace.power_unit != "W" and harvester.area_m2 is None:
        raise InputError(
            f"{trace.source}: column '{trace.column}' is irradiance, so the node needs a panel. "
            'Add to its harvest in the scenario, for example: area = "10 cm^2", efficiency = 0.15.'
        )
