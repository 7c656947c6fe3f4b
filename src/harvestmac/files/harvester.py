"""A harvest that follows a trace, as a scenario writes it and as [conversion] keeps it."""

from pathlib import Path
from typing import Any

from harvestmac.files.physical_schema import quantity, share
from harvestmac.files.scenario_schema import Number, Positive, Section, Whole, checked
from harvestmac.model.harvester import Harvester, TraceFile
from harvestmac.model.limits import real_number
from harvestmac.support.errors import InputError


class _WrittenSection(Section):
    trace: str
    area: Any = None
    efficiency: Any = None
    scale: Number = 1.0
    column: str | Whole | None = None
    unit: str | None = None
    step: Any = None
    dates: str | None = None
    decimal: str | None = None


class _HarvesterSection(Section):
    trace: dict[str, Any]
    scale: Positive = 1.0
    area_m2: Positive | None = None


class _TraceSection(Section):
    path: str
    column: str | None = None
    unit: str | None = None
    step: Positive | None = None
    dates: str | None = None
    decimal: str | None = None


def names_a_trace(harvest: Any) -> bool:
    keys = {key.lower() for key in harvest} if isinstance(harvest, dict) else set()
    return bool(keys & {"trace", "area", "efficiency"})


def harvester_of(table: dict[str, Any], folder: Path) -> Harvester:
    from harvestmac.traces.source import PVLIB

    section = checked(_WrittenSection, table)
    if section.area is not None and section.efficiency is None:
        raise InputError("a panel needs its efficiency too. Add, for example, efficiency = 0.15.")
    if "\0" in section.trace:
        raise InputError("trace is no file's name. Give the path of a file.")
    path = section.trace
    if not path.startswith(PVLIB):  # absolute, so that a saved plan finds it from any folder
        path = str((folder / (Path.home() / path[2:] if path.startswith("~/") else path)).resolve())
    step = None if section.step is None else quantity("step", section.step, "s")
    column = None if section.column is None else str(section.column)
    scale = real_number("scale", section.scale, 1e-18, 1e12)
    return Harvester(
        TraceFile(path, column, section.unit, step, section.dates, section.decimal),
        scale * (1.0 if section.efficiency is None else share("efficiency", section.efficiency)),
        None if section.area is None else quantity("area", section.area, "m^2"),
    )


def saved_harvester(table: dict[str, Any] | None) -> Harvester | None:
    if table is None:
        return None
    section = checked(_HarvesterSection, table)
    file = TraceFile(**checked(_TraceSection, section.trace).model_dump())
    return Harvester(file, section.scale, section.area_m2)
