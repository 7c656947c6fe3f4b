"""What the C export of a paced plan takes and loses, and what its code needs on real chips."""

import sys
import tempfile
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from measure import ROOT, Measurement, command, show

import harvestmac as hm

CASES = ROOT.parent / "shared" / "cases"
SCENARIOS = (ROOT / "examples" / "soil-sensors.toml", CASES / "lora-1F.toml", CASES / "tags.toml")


def paced_export(scenario: Path, folder: Path) -> Iterator[Measurement]:
    plan, name = folder / "plan.json", f"`{scenario.name}`"
    command("solve", scenario, "-o", plan)
    run = command("export", plan, "-o", folder / "node.c", "--bytes", 51, "--json")
    yield Measurement(f"{name}: C export, whole command", run.seconds, "s", 10)
    yield Measurement(f"{name}: all that one SYNC sends", run.json["sync"]["bytes"], "bytes", 51)
    small = command("export", plan, "-o", folder / "node.c", "--bytes", 24, "--json")
    for found, target in ((run.json, 2), (small.json, None)):
        added = 100 * (found["mean_age"] / found["planned_mean_age"] - 1)
        label = f"{name}: mean age added by payloads of {found['max_bytes']} bytes"
        yield Measurement(label, round(added, 3), "%", target)


def on_chips(scenario: Path, folder: Path) -> Iterator[Measurement]:
    """Build the default export for node 1, and let it decide through two stretches."""
    sys.path.insert(0, str(ROOT / "tests"))
    chips, name = import_module("firmware.chips"), f"`{scenario.name}`"
    plan = hm.solve(hm.load_scenario(scenario)).plan
    hm.export(plan, folder / "node.c")
    for chip, label in (("avr", "ATmega328P"), ("arm", "Cortex-M0+")):
        if chips.is_installed(chip):
            flash, ram = chips.memory(folder, chip, "-DHM_NODE=1")
            yield Measurement(f"{name} on {label}: flash", flash, "bytes")
            yield Measurement(f"{name} on {label}: RAM with one schedule", ram, "bytes", 200)
    if chips.is_installed("avr"):
        full = [node.capacity for node in plan.scenario.nodes]
        payload = hm.Encoder(plan).payloads(full, regime=0)[0]
        script = [("Z", 1), chips.sending("P", payload), ("L", full[0]), ("V", 2**31 - 1, 0)]
        slots = max(round(2 / plan.scenario.sync.rate), 1000)
        run = chips.play(folder, "avr", [*script, ("R", slots)], "-DHM_NODE=1")
        yield Measurement(f"{name} on ATmega328P: slowest decision", run.cycles, "cycles", 2000)
        yield Measurement(f"{name} on ATmega328P: stack", run.stack, "bytes")


def measurements() -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as folder:
        for scenario in filter(Path.exists, SCENARIOS):
            yield from paced_export(scenario, Path(folder))
        for scenario in (ROOT / "examples" / "two-nodes.toml", SCENARIOS[0]):
            yield from on_chips(scenario, Path(folder))


if __name__ == "__main__":
    show(measurements())
