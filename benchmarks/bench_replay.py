"""Replay: its speed and memory, and what regimes are worth on a month of measured sunlight.

The sunlight is NREL's record of June 2023 at Golden, Colorado, one reading a minute. That part is
skipped if the file is not among the public data.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measure import PUBLIC_DATA, Measurement, command, show

GOLDEN = PUBLIC_DATA / "traces" / "nrel-golden-2023-06.txt"
MIDDLE = "2023-06-16"
BASELINES = ("orthogonal", "round-robin", "symmetric", "aloha")
TOTAL_AREA_CM2 = 0.4  # at 10%, the month's mean pays for a packet in every second slot

NETWORK = """
[physical]
slot = "{slot} s"
[sync]
every = 24
[regimes]
{regimes}
"""
NODE = """
[[node]]
storage = "80 mJ"
packet_energy = "10 mJ"
sleep_power = "1 uW"
harvest = {{ trace = '{trace}', area = "{area} cm^2", efficiency = 0.1 }}
value = {{ model = "rayleigh", snr = {snr} }}
"""


def solved(
    folder: Path,
    nodes: int,
    regimes: str,
    method: str = "best-response",
    trace: object = GOLDEN,
    slot: int = 5,
) -> Path:
    text = NETWORK.format(slot=slot, regimes=regimes) + "".join(
        NODE.format(trace=trace, area=TOTAL_AREA_CM2 / nodes, snr=snr)
        for snr in np.linspace(6, 3, nodes)
    )
    (folder / "scenario.toml").write_text(text)
    command("solve", folder / "scenario.toml", "--method", method, "-o", folder / "plan.json")
    return folder / "plan.json"


def year_of_seconds(folder: Path) -> Iterator[Measurement]:
    plan = solved(folder, 2, "", trace="pvlib:723170TYA.CSV", slot=1)
    command("simulate", plan, "--replay", "--slots", 100)  # compiles
    day = command("simulate", plan, "--replay", "--slots", 86400)
    year = command("simulate", plan, "--replay", "--json")
    name = f"Replay of {year.json['replay']['slots']:,} one-second slots, 2 nodes"
    yield Measurement(name, year.seconds, "s", at_most=20)
    growth = year.megabytes - day.megabytes
    yield Measurement("Its peak memory, over that of one day's slots", growth, "MB", at_most=10)


def golden(folder: Path, nodes: int) -> Iterator[Measurement]:
    name, first_half = f"Golden, {nodes} nodes", f"to = {MIDDLE}"

    def second_half(label: str, plan: Path, below: float | None = None) -> Measurement:
        result = command("simulate", plan, "--from", MIDDLE, "--json").json
        unit = f"± {result['gain_stderr']:.1g}"
        return Measurement(f"{name}, second half: {label}", result["gain"], unit, at_most=below)

    plan = solved(folder, nodes, first_half)
    fitted = command("simulate", plan, "--replay", "--json").json
    yield Measurement(f"{name}, first half: predicted", fitted["predicted_gain"], "")
    yield Measurement(f"{name}, first half: replayed", fitted["gain"], "")
    error = 100 * abs(fitted["predicted_gain"] / fitted["gain"] - 1)
    yield Measurement(f"{name}, first half: error of the prediction", error, "%", at_most=5)
    best = second_half("5 regimes", plan)
    yield best
    yield second_half("1 regime", solved(folder, nodes, f"{first_half}\ncount = 1"), best.value)
    for method in BASELINES:
        yield second_half(method, solved(folder, nodes, first_half, method), best.value)


def measurements() -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as folder:
        yield from year_of_seconds(Path(folder))
        if GOLDEN.exists():
            for nodes in (2, 20):
                yield from golden(Path(folder), nodes)


if __name__ == "__main__":
    show(measurements())
