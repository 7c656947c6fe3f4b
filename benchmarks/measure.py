"""What every benchmark module uses.

A module ``bench_<topic>.py`` defines ``measurements()``, which yields `Measurement` objects, and
ends with ``if __name__ == "__main__": show(measurements())``.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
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

    @property
    def json(self) -> Any:
        return json.loads(self.output)


def command(*arguments: object, environment: dict[str, str] | None = None) -> CommandRun:
    """Run the command line in a new process, and measure its wall time and peak memory."""
    return python("-m", "harvestmac", *arguments, environment=environment)


def python(*arguments: object, environment: dict[str, str] | None = None) -> CommandRun:
    """Run Python in a new process, and measure its wall time and peak memory."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            stdout=output,
            stderr=errors,
            env=os.environ | (environment or {}),
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            raise RuntimeError(f"{arguments} failed:\n{errors.read()}")
        bytes_per_unit = 1 if sys.platform == "darwin" else 1024
        return CommandRun(seconds, usage.ru_maxrss * bytes_per_unit / 1e6, output.read())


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
