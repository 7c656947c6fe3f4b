"""Printing a scenario in physical units: how it became quanta, and results in everyday units.

Each function does nothing for a scenario that is written in quanta, so commands call them always:

- `print_conversion(scenario)` before the results, and `print_rates(scenario, evaluation)` after.
- With --json, merge `physical_document(scenario, evaluation)` into the object.
"""

from itertools import groupby
from typing import TYPE_CHECKING, Any

from harvestmac.cli.output import print_facts, print_table

if TYPE_CHECKING:
    from harvestmac.evaluation.results import Evaluation
    from harvestmac.model.scenario import Scenario

_PREFIXES = ((1e6, "M"), (1e3, "k"), (1.0, ""), (1e-3, "m"), (1e-6, "u"), (1e-9, "n"))
_MOST_ROWS = 20


def physical_document(scenario: "Scenario", evaluation: "Evaluation") -> dict[str, Any]:
    """Return the keys that a physical scenario adds to a JSON result."""
    if scenario.physical is None:
        return {}
    from dataclasses import asdict

    from harvestmac.evaluation.rates import rates_of
    from harvestmac.model.conversion import conversion_of

    rates = rates_of(scenario, evaluation)
    nodes = zip(conversion_of(scenario), rates.nodes, strict=True)
    return {
        "packets_per_hour": rates.packets_per_hour,
        "bits_per_second": rates.bits_per_second,
        "physical": {
            "slot_seconds": scenario.physical.slot_seconds,
            "nodes": [asdict(conversion) | asdict(rate) for conversion, rate in nodes],
        },
    }


def print_conversion(scenario: "Scenario") -> None:
    if scenario.physical is None:
        return
    from harvestmac.model.conversion import conversion_of

    slot, sync = scenario.physical.slot_seconds, scenario.sync
    syncing = f"every {1 / sync.rate:,.6g} slots ({si_text(slot / sync.rate, 's')})"
    if not set(sync.probability) <= {0, 1}:
        syncing += " on average"
    if sync.airtime:
        syncing += f", takes {sync.airtime:.4g} slots"
    if scenario.physical.sync_joules:
        syncing += f", costs each node {si_text(scenario.physical.sync_joules, 'J')}"
    print_facts([("Slot", si_text(slot, "s")), ("SYNC", syncing)])
    print()
    rows = [
        (
            node.name,
            si_text(node.quantum_joules, "J"),
            f"{node.cost} q",
            f"{node.capacity} q",
            f"{-node.storage_rounding:.1%}".replace("-0.0%", "none"),
            si_text(node.harvest_watts, "W"),
            si_text(node.sleep_watts, "W"),
            f"{node.net_quanta_per_slot:.4g} q",
        )
        for node in conversion_of(scenario)
    ]
    header = (
        "Node",
        "Quantum q",
        "Packet",
        "Storage",
        "Rounding",
        "Harvest",
        "Sleep",
        "Net a slot",
    )
    _print_nodes(header, rows)
    print("Only storage is rounded. A packet's energy and the mean harvest are exact.\n")
    if len(scenario.regimes) > 1:
        _print_regimes(scenario)


def _print_regimes(scenario: "Scenario") -> None:
    from harvestmac.model.staleness import leaving_chances
    from harvestmac.traces.units import duration_text

    physical, regimes = scenario.physical, scenario.regimes
    assert physical is not None
    leaving = leaving_chances(scenario)
    header = ["Regime", "Share", "Lasts", "Total harvest"]
    rows = [
        [
            name,
            f"{regimes.shares[at]:.1%}",
            duration_text(physical.slot_seconds / max(leaving[at], 1e-18)),
            si_text(watts, "W"),
        ]
        for at, (name, watts) in enumerate(zip(regimes.names, physical.total_watts, strict=True))
    ]
    if physical.regime_floors:
        header.append("Begins at")
        for row, floor in zip(rows, physical.regime_floors, strict=True):
            row.append(si_text(floor, "W"))
    print_table(header, rows)
    print()


def print_rates(scenario: "Scenario", evaluation: "Evaluation") -> None:
    if scenario.physical is None:
        return
    from harvestmac.evaluation.rates import rates_of

    rates = rates_of(scenario, evaluation)
    header = ("Delivered by", "Packets/h", "bit/s")[: 2 if rates.bits_per_second is None else 3]
    figures = [(rates.packets_per_hour, rates.bits_per_second)]
    figures += [(node.packets_per_hour, node.bits_per_second) for node in rates.nodes]
    rows = [
        (name, *map(figure_text, pair))[: len(header)]
        for name, pair in zip(("all nodes", *scenario.names), figures, strict=True)
    ]
    print()
    _print_nodes(header, rows)


def figure_text(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def _print_nodes(header: tuple[str, ...], rows: list[Any]) -> None:
    """Print one row for each run of nodes that are alike, and no more than fit on a screen."""
    merged = []
    for figures, alike in groupby(rows, key=lambda row: row[1:]):
        names = [row[0] for row in alike]
        if len(names) > 2:
            names = [f"{names[0]} to {names[-1]}"]
        merged += [(name, *figures) for name in names]
    print_table(header, merged[: _MOST_ROWS + 1])
    if len(merged) > _MOST_ROWS + 1:
        print("... --json lists every node.")


def si_text(value: float, unit: str) -> str:
    if unit == "s" and value >= 1:
        return f"{value:,.6g} s"
    scale, prefix = next(((s, p) for s, p in _PREFIXES if value >= s * 0.99995), (1.0, ""))
    return f"{value / scale:.4g} {prefix}{unit}"
