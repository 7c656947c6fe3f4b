"""Whole commands, from process start, and the simulator."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from time import perf_counter

from measure import ROOT, CommandRun, Measurement, command, show
from reference import many_nodes, paper_network

import harvestmac as hm

EXAMPLE = ROOT / "examples" / "two-nodes.toml"


def solve_command(scenario: hm.Scenario, *options: object) -> CommandRun:
    with tempfile.TemporaryDirectory() as folder:
        hm.save_scenario(scenario, Path(folder, "scenario.toml"))
        return command("solve", Path(folder, "scenario.toml"), "--json", *options)


def first_answer() -> Iterator[Measurement]:
    yield Measurement("`--help`", median(command("--help").seconds for _ in range(7)), "s", 0.3)
    command("solve", EXAMPLE)  # compiles
    yield Measurement("`solve`, paper's network", command("solve", EXAMPLE).megabytes, "MB", 400)


def larger_networks() -> Iterator[Measurement]:
    three = solve_command(paper_network(nodes=3), "--kind", "tabulated")
    yield Measurement("`solve`, three nodes, tabulated", three.seconds, "s", 60)
    solve_command(many_nodes(10, 0.8))  # compiles the on-line planner
    for load in (0.2, 0.8):
        run = solve_command(many_nodes(100, load))
        yield Measurement(f"`solve`, 100 nodes, load {load}", run.seconds, "s", 45)
        yield Measurement(f"`solve`, 100 nodes, load {load}: memory", run.megabytes, "MB", 500)
    for label, scenario in (
        ("capacity 80", many_nodes(100, 0.5, 80)),
        ("β = 0.001", paper_network(0.01, 0.001, 100, levels=None)),
    ):
        yield Measurement(f"`solve`, 100 nodes, {label}", solve_command(scenario).seconds, "s", 20)


def simulator() -> Iterator[Measurement]:
    plan, slots = hm.solve(paper_network()).plan, 30_000_000
    hm.simulate(plan, slots=1000)
    began = perf_counter()
    hm.simulate(plan, slots=slots)
    rate = 2 * slots / (perf_counter() - began) / 1e6
    yield Measurement("simulator, paper's network", rate, "million node-slots/s", at_least=20)


def measurements() -> Iterator[Measurement]:
    yield from first_answer()
    yield from larger_networks()
    yield from simulator()


if __name__ == "__main__":
    show(measurements())
