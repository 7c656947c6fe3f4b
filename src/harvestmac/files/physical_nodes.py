"""A node's table in physical units."""

import re
from pathlib import Path
from typing import Any

from harvestmac.files import physical_schema as schema
from harvestmac.files.physical_schema import quantity, share
from harvestmac.files.scenario_schema import checked
from harvestmac.model.harvest import Regimes
from harvestmac.model.limits import real_number
from harvestmac.model.physical import Hardware, Harvester, TraceFile
from harvestmac.support.errors import InputError, located
from harvestmac.traces.source import PVLIB


def node_section(table: dict[str, Any]) -> schema.PhysicalNodeSection:
    if {"capacity", "cost"} & {key.lower() for key in table}:
        raise InputError(
            "capacity and cost are in quanta, but the scenario has a table [physical]. "
            "Give storage and packet_energy in their place."
        )
    return checked(schema.PhysicalNodeSection, table)


def has_trace(section: schema.PhysicalNodeSection) -> bool:
    if not isinstance(section.harvest, dict):
        return False
    return bool({key.lower() for key in section.harvest} & {"trace", "area", "efficiency"})


def hardware_of(section: schema.PhysicalNodeSection, regimes: Regimes, folder: Path) -> Hardware:
    """A node with a trace gets its `harvest_watts` later, from the fit."""
    harvester = None
    if has_trace(section):
        with located("harvest"):
            harvester = _harvester(checked(schema.TraceSection, section.harvest), folder)
    return Hardware(
        _storage(section.storage),
        quantity("packet_energy", section.packet_energy, "J"),
        quantity("sleep_power", section.sleep_power, "W", allow_zero=True),
        () if harvester else _watts_by_regime(section.harvest, regimes),
        harvester,
    )


def _storage(written: Any) -> float:
    if not isinstance(written, dict):
        if isinstance(written, str) and written.strip().endswith(("F", "farad", "farads")):
            raise InputError(
                f"storage is {written!r}, and a capacitor's energy depends on its voltages. Write "
                f'{{ capacitance = "{written}", min_voltage = "1.8 V", max_voltage = "3.3 V" }}.'
            )
        return quantity("storage", written, "J")
    with located("storage"):
        capacitor = checked(schema.CapacitorSection, written)
        farads = quantity("capacitance", capacitor.capacitance, "F")
        low = quantity("min_voltage", capacitor.min_voltage, "V", allow_zero=True)
        high = quantity("max_voltage", capacitor.max_voltage, "V")
        if high <= low:
            raise InputError("max_voltage is not above min_voltage. Raise it, or swap the two.")
    return farads * (high**2 - low**2) / 2


def _watts_by_regime(written: Any, regimes: Regimes) -> tuple[float, ...]:
    if not isinstance(written, dict):
        if isinstance(written, str) and re.search(r"\.[A-Za-z]{3,4}$", written):
            raise InputError(f'harvest is a file\'s name. Write {{ trace = "{written}" }}.')
        return (quantity("harvest", written, "W", allow_zero=True),) * len(regimes)
    if set(written) != set(regimes.names):
        raise InputError(
            f"harvest has the keys {sorted(written)}. Give {{ trace = FILE }}, or one power for "
            "each of the names in a table [regimes]."
        )
    return tuple(
        quantity(f"the harvest in '{name}'", written[name], "W", allow_zero=True)
        for name in regimes.names
    )


def _harvester(section: schema.TraceSection, folder: Path) -> Harvester:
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
