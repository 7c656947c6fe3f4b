"""Whole commands, each beside the release at cacfb4d, which git supplies.

SPEED_JOBS=text runs only the jobs whose names hold that text.
"""

import compileall
import io
import os
import subprocess
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np
from measure import PUBLIC_DATA, ROOT, Measurement, command, show

RELEASE = "cacfb4d"
LORA = PUBLIC_DATA.parent / "cases" / "lora-1F.toml"
SHORT_SECONDS, REPEATS = 3, 7  # a job with a target under so long takes the median of so many


def in_quanta(nodes, harvest, sync=0.05, capacity=8, levels=None) -> str:
    """Return the paper's nodes, in a format that both versions read."""
    text = f"[sync]\nprobability = {sync}\n" + f"[access]\nlevels = {levels}\n" * bool(levels)
    node = f"[[node]]\ncapacity = {capacity}\ncost = 2\nharvest = {harvest}\n"
    values = (f"value = {{ model = 'rayleigh', snr = {s} }}\n" for s in np.linspace(6, 3, nodes))
    return text + "".join(node + value for value in values)


def sensors(kinds: int, count: int, step: float) -> str:
    """Return the example's soil sensors, with panels from 1 cm² up."""
    head, node = (ROOT / "examples" / "soil-sensors.toml").read_text().split("[[node]]")
    node = node.replace("count = 20", f"count = {count}").replace('name = "probe"', "")
    panels = (node.replace('"4 cm', f'"{1 + step * kind} cm') for kind in range(kinds))
    return "[[node]]".join([head.replace("bit_rate", "# bit_rate"), *panels])


def jobs(folder: Path) -> Iterator[tuple[str, float, list[object], list[object]]]:
    """Yield a name, a target in seconds, a command to run first if any, and the one to time."""

    def saved(text: str) -> Path:
        (folder / "scenario.toml").write_text(text)
        return folder / "scenario.toml"

    plan, page, paper = folder / "plan.json", folder / "report.html", in_quanta(2, 0.3, levels=19)
    yield "The paper's network", 0.8, [], ["solve", saved(paper)]
    yield "The same with `--certify`", 10, [], ["solve", saved(paper), "--certify"]
    yield "Two nodes of capacity 200", 10, [], ["solve", saved(in_quanta(2, 0.3, 0.05, 200, 19))]
    for nodes, load, capacity, levels in ((40, 0.1, 2, 3), (100, 0.01, 4, 101)):
        coarse = in_quanta(nodes, 2 * load / nodes, 0.2, capacity, levels)
        yield f"{nodes} nodes on {levels} levels, load {load}", 15, [], ["solve", saved(coarse)]
    yield "1,000 nodes in quanta", 6, [], ["solve", saved(in_quanta(1000, 0.001))]
    yield "1,000 unlike sensors", 20, [], ["solve", saved(sensors(1000, 1, 0.002))]
    yield "20,000 alike sensors", 20, [], ["solve", saved(sensors(1, 20_000, 0)), "-o", plan]
    six = saved(sensors(6, 5, 1))
    yield "`report`, six kinds", 10, ["solve", six, "-o", plan], ["report", plan, "-o", page]
    if LORA.exists():
        yield "lora-1F", 2.5, [], ["solve", LORA]
        yield "`report`, lora-1F", 10, ["solve", LORA, "-o", plan], ["report", plan, "-o", page]
        needs = ["--max-silence", "20 min", "--vary", "capacitance=0.1F:10F"]
        yield "`size`, lora-1F, one key", 8, [], ["size", LORA, *needs]


def first_runs(tree: Path, second: str) -> float:
    """Return the time of that version's two solves in its README, with nothing compiled."""
    with tempfile.TemporaryDirectory() as cache:
        setting = {"PYTHONPATH": str(tree / "src"), "NUMBA_CACHE_DIR": cache}
        examples = (tree / "examples" / f"{name}.toml" for name in ("two-nodes", second))
        return sum(command("solve", path, environment=setting).seconds for path in examples)


def compared(name: str, target: float, now: float, before: float) -> Iterator[Measurement]:
    yield Measurement(name, now, "s", at_most=target)
    yield Measurement(f"{name}, over {RELEASE}'s {before:.3g} s", now / before, "times")


def measurements() -> Iterator[Measurement]:
    wanted = os.environ.get("SPEED_JOBS", "")
    with tempfile.TemporaryDirectory() as name:
        folder, release = Path(name), Path(name) / "release"
        archive = subprocess.check_output(["git", "archive", "--format=zip", RELEASE], cwd=ROOT)
        zipfile.ZipFile(io.BytesIO(archive)).extractall(release)
        for tree in (ROOT, release):  # as pip does on installing
            compileall.compile_dir(tree / "src", quiet=1)
        if wanted in (job := "The README's two solves, first run"):
            now, before = first_runs(ROOT, "lorawan-sensors"), first_runs(release, "soil-sensors")
            yield from compared(job, 16, now, before)
        settings = [{"PYTHONPATH": str(tree / "src")} for tree in (ROOT, release)]
        for job, target, first, timed in jobs(folder):
            if wanted in job:
                repeats = REPEATS if target < SHORT_SECONDS else 1
                rounds = [[warm(first, timed, each) for each in settings] for _ in range(repeats)]
                yield from compared(job, target, *map(median, zip(*rounds, strict=True)))


def warm(first: list[object], timed: list[object], setting: dict[str, str]) -> float:
    if first:
        command(*first, environment=setting)
    run = command(*timed, environment=setting)
    return (command(*timed, environment=setting) if run.compiled else run).seconds


if __name__ == "__main__":
    show(measurements())
