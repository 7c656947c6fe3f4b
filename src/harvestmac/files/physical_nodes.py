"""A node's table in physical units."""

import re
from pathlib import Path
from typing import Any

from harvestmac.files import physical_schema as schema
from harvestmac.files.harvester import harvester_of, names_a_trace
from harvestmac.files.physical_schema import quantity
from harvestmac.files.scenario_schema import checked
from harvestmac.model.harvest import Regimes
from harvestmac.model.physical import Hardware
from harvestmac.support.errors import InputError, located


def node_section(table: dict[str, Any]) -> schema.PhysicalNodeSection:
    if {"capacity", "cost"} & {key.lower() for key in table}:
        raise InputError(
            "capacity and cost are in quanta, but the scenario has a table [physical]. "
            "Give storage and packet_energy in their place."
        )
    return checked(schema.PhysicalNodeSection, table)


def has_trace(section: schema.PhysicalNodeSection) -> bool:
    return names_a_trace(section.harvest)


def hardware_of(section: schema.PhysicalNodeSection, regimes: Regimes, folder: Path) -> Hardware:
    """A node with a trace gets its `harvest_watts` later, from the fit."""
    harvester = None
    if has_trace(section):
        with located("harvest"):
            harvester = harvester_of(section.harvest, folder)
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
