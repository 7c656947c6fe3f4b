"""Replay: its speed and memory, and what regimes are worth on a month of measured sunlight.

The sunlight is NREL's record of June 2023 at Golden, Colorado, one reading a minute. That part is
skipped if the file is not among the public data.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measure import PUBLIC_DATA, Measurement, command, lead_in_errors, show

GOLDEN = PUBLIC_DATA / "traces" / "nrel-golden-2023-06.txt"
MIDDLE = "2023-06-16"
# Nodes, and their panels' total cm². On average 0.4 pays for a packet in every second slot.
NETWORKS = ((2, 0.4), (2, 0.1), (20, 0.4))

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


def written(
    folder: Path, nodes: int, area: float, regimes: str, trace: object = GOLDEN, slot: int = 5
) -> Path:
    text = NETWORK.format(slot=slot, regimes=regimes) + "".join(
        NODE.format(trace=trace, area=area / nodes, snr=snr) for snr in np.linspace(6, 3, nodes)
    )
    (folder / "scenario.toml").write_text(text)
    return folder / "scenario.toml"


def year_of_seconds(folder: Path) -> Iterator[Measurement]:
    plan = folder / "plan.json"
    command("solve", written(folder, 2, 0.4, "", "pvlib:723170TYA.CSV", slot=1), "-o", plan)
    command("simulate", plan, "--replay", "--slots", 100)  # compiles
    day = command("simulate", plan, "--replay", "--slots", 86400)
    year = command("simulate", plan, "--replay", "--json")
    name = f"Replay of {year.json['replay']['slots']:,} one-second slots, 2 nodes"
    yield Measurement(name, year.seconds, "s", at_most=20)
    growth = year.megabytes - day.megabytes
    yield Measurement("Its peak memory, over that of one day's slots", growth, "MB", at_most=10)


def golden(folder: Path, nodes: int, area: float) -> Iterator[Measurement]:
    def replayed(regimes: int, *options: str) -> list[dict]:
        scenario = written(folder, nodes, area, f"to = {MIDDLE}\ncount = {regimes}")
        return command("compare", scenario, "--replay", "--json", *options).json["results"]

    name, alone = f"Golden, {nodes} nodes, {area} cm²", ("--methods", "best-response")
    ours, *baselines = replayed(5, "--from", MIDDLE)
    single = replayed(1, "--from", MIDDLE, *alone)[0] | {"method": "one regime"}
    for result in (ours, single, *baselines):
        label, unit = f"{name}, second half: {result['method']}", f"± {result['gain_stderr']:.1g}"
        yield Measurement(label, result["gain"], unit)
    lead = max(lead_in_errors(result, ours) for result in (single, *baselines))
    yield Measurement(f"{name}: the best other row leads by", lead, "standard errors", at_most=2)


def measurements() -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as folder:
        yield from year_of_seconds(Path(folder))
        if GOLDEN.exists():
            for nodes, area in NETWORKS:
                yield from golden(Path(folder), nodes, area)


if __name__ == "__main__":
    show(measurements())
