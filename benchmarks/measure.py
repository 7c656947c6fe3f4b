"""What every benchmark module uses.

A module ``bench_<topic>.py`` defines ``measurements()``, which yields `Measurement` objects, and
ends with ``if __name__ == "__main__": show(measurements())``.
"""

import json
import math
import os
import subprocess
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
PUBLIC_DATA = ROOT.parent / "shared" / "data"


@dataclass(frozen=True)
class Measurement:
    name: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None

    @property
    def met(self) -> bool:
        return (self.at_most is None or self.value <= self.at_most) and (
            self.at_least is None or self.value >= self.at_least
        )


@dataclass(frozen=True)
class CommandRun:
    seconds: float
    megabytes: float
    output: str
    compiled: bool

    @property
    def json(self) -> Any:
        return json.loads(self.output)


# A process inherits its parent's peak memory, so a small one stands between.
_LAUNCHER = """
import resource, subprocess, sys, time
began = time.perf_counter()
status = subprocess.call([sys.executable, "-m", "harvestmac", *sys.argv[1:]])
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - began, peak * (1 if sys.platform == "darwin" else 1024) / 1e6)
sys.exit(status)
"""


def command(*arguments: object, environment: dict[str, str] | None = None) -> CommandRun:
    """Run the command line in a new process, and measure its wall time and peak memory."""
    done = subprocess.run(
        [sys.executable, "-c", _LAUNCHER, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=os.environ | (environment or {}),
        check=False,
    )
    if done.returncode:
        raise RuntimeError(f"{arguments} failed:\n{done.stderr}")
    output, _, costs = done.stdout.rstrip().rpartition("\n")
    seconds, megabytes = map(float, costs.split())
    return CommandRun(seconds, megabytes, output, "Compiling" in done.stderr)


def lead_in_errors(result: dict[str, Any], ours: dict[str, Any]) -> float:
    """Return by how many standard errors a result's gain is above ours."""
    error = math.hypot(result["gain_stderr"], ours["gain_stderr"])
    return (result["gain"] - ours["gain"]) / max(error, 1e-12)


def show(measurements: Iterable[Measurement]) -> bool:
    """Print Markdown table rows as they come, and return whether every target was met."""
    all_met = True
    for measured in measurements:
        limits = (("≤", measured.at_most), ("≥", measured.at_least))
        target = ", ".join(f"{sign} {limit:g}" for sign, limit in limits if limit is not None)
        verdict = "" if measured.met else " MISSED"
        value = f"{measured.value:.5g} {measured.unit}".rstrip()
        print(f"| {measured.name} | {value} | {target}{verdict} |", flush=True)
        all_met &= measured.met
    return all_met
