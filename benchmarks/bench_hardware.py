"""Real hardware: the quality and speed of paced plans, replays and sizing.

The scenarios are the public cases. Without them, nothing is measured.
"""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measure import PUBLIC_DATA, Measurement, command, lead_in_errors, show

import harvestmac as hm

CASES = PUBLIC_DATA.parent / "cases"
# The mean age in seconds of an earlier, independent pacing of one node.
KNOWN_AGES = {"lora-5F": 47, "lora-1F": 218, "cell": 46}
YEAR = "pvlib:723170TYA.CSV"


def edited(folder: Path, case: str, *changes: tuple[str, str]) -> Path:
    text = (CASES / f"{case}.toml").read_text()
    for old, new in changes:
        assert old in text, old
        text = text.replace(old, new)
    (folder / "edited.toml").write_text(text)
    return folder / "edited.toml"


def solving(folder: Path) -> Iterator[Measurement]:
    command("solve", CASES / "cell.toml")  # compiles
    for path in sorted(CASES.glob("*.toml")):
        run = command("solve", path, "-o", folder / f"{path.stem}.json")
        yield Measurement(f"solve {path.stem}", run.seconds, "s", at_most=15)
        yield Measurement(f"solve {path.stem}, memory", run.megabytes, "MB", at_most=500)
    for case in ("lora-1F", "lora-throughput"):
        run = command("simulate", folder / f"{case}.json", "--replay")
        yield Measurement(f"A year's replay of {case}", run.seconds, "s", at_most=15)
    for case, size, larger in (("lora-5F", '"5 F"', '"50 F"'), ("cell", '"40 mAh"', '"400 mAh"')):
        usual = command("solve", CASES / f"{case}.toml").seconds
        ratio = command("solve", edited(folder, case, (size, larger))).seconds / usual
        yield Measurement(f"Ten times the store of {case}", ratio, "times the time", at_most=1.5)
    head, node = (CASES / "lora-5F.toml").read_text().split("[[node]]")
    kinds = (
        node.replace("count = 30", "count = 100")
        .replace('"5 F"', f'"{0.3 * k:.1f} F"')
        .replace('"10 cm', f'"{0.2 * k:.1f} cm')
        for k in range(1, 11)
    )
    (folder / "many.toml").write_text("[[node]]".join([head, *kinds]))
    run = command("solve", folder / "many.toml", "--json")
    yield Measurement("1,000 nodes of 10 kinds", run.seconds, "s", at_most=60)
    yield Measurement("Their gap", 100 * run.json["gap"], "%")


def ages(folder: Path) -> Iterator[Measurement]:
    hours = np.arange(8760)
    kept, light = hours[hours // 24 % 2 == 0], hm.read_trace(YEAR).power
    stamps = np.datetime64("2001-01-01T00:00") + kept.astype("timedelta64[h]")
    rows = (f"{stamp},{light[hour]}\n" for stamp, hour in zip(stamps, kept, strict=True))
    (folder / "half.csv").write_text("time,GHI (W/m^2)\n" + "".join(rows))
    for case, known in KNOWN_AGES.items():
        ours, *simple = command("compare", CASES / f"{case}.toml", "--json").json["results"]
        service = command("simulate", folder / f"{case}.json", "--replay", "--json").json["service"]
        age = service["mean_age_seconds"]
        yield Measurement(f"{case}: mean age", age, "s", at_most=1.03 * known)
        yield Measurement(f"{case}: longest silence", service["longest_silence_seconds"], "s")
        yield Measurement(f"{case}: brown-outs", service["brown_outs"], "", at_most=0)
        yield Measurement(f"{case}: duty cycle", 100 * service["worst_duty_cycle"], "%", at_most=1)
        yield Measurement(f"{case}: gap", 100 * ours["gap"], "%", at_most=15)
        for result in simple:
            yield Measurement(
                f"{case}: {result['method']}", result["service"]["mean_age_seconds"], "s"
            )
        command("solve", edited(folder, case, (YEAR, "half.csv")), "-o", folder / "half.json")
        half = command("simulate", folder / "half.json", "--trace", YEAR, "--json").json["service"]
        worse = 100 * (half["mean_age_seconds"] / age - 1)
        yield Measurement(f"{case}: fitted on every other day, worse by", worse, "%", at_most=5)


def throughput(folder: Path) -> Iterator[Measurement]:
    for month, period in (("June", ("06-01", "07-01")), ("December", ("12-01", "01-01"))):
        options = ("--from", period[0], "--to", period[1], "--json")
        ours, *others = command("compare", CASES / "lora-throughput.toml", *options).json["results"]
        for result in (ours, *others):
            yield Measurement(f"{month}: {result['method']}", result["packets_per_hour"], "an hour")
        lead = max(lead_in_errors(other, ours) for other in others)
        yield Measurement(
            f"{month}: the best baseline leads by", lead, "standard errors", at_most=2
        )
    worst = 0.0
    for microwatts in (20, 30, 50, 100, 200, 500):
        (folder / "dim.csv").write_text(
            f"time,power (uW)\n2022-06-01,{microwatts}\n2022-06-16,{microwatts}\n"
        )
        steady = edited(folder, "dim", ('{ trace = "dim.csv" }', f'"{microwatts} uW"'))
        promised = command("solve", steady, "-o", folder / "dim.json", "--json").json[
            "packets_per_hour"
        ]
        played = command(
            "simulate", folder / "dim.json", "--trace", folder / "dim.csv", "--seed", 1, "--json"
        )
        worst = max(worst, math.fabs(promised / played.json["packets_per_hour"] - 1))
    yield Measurement("Promise against a month's replay, 20 to 500 µW", 100 * worst, "%", at_most=5)


def designing(folder: Path) -> Iterator[Measurement]:
    sizing = (
        "size",
        CASES / "lora-1F.toml",
        "--max-silence",
        "20 min",
        "--vary",
        "capacitance=0.1F:10F",
    )
    run = command(*sizing, "--vary", "area=0.1cm2:10cm2", "--plot", folder / "frontier.png")
    yield Measurement("size, 49 capacitors by 49 panels", run.seconds, "s", at_most=300)


def measurements() -> Iterator[Measurement]:
    if CASES.exists():
        with tempfile.TemporaryDirectory() as folder:
            for part in (solving, ages, throughput, designing):
                yield from part(Path(folder))


if __name__ == "__main__":
    show(measurements())
