"""The paper's methods at the paper's size, and `best-response` beside `wcsp`."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter

from measure import Measurement, command, show

from harvestmac import InnerSolution, Scenario, save_scenario, solve_inner
from harvestmac.studies.reproduce.experiments import paper_network

INNER_PROBLEMS = [(harvest, start) for harvest in (0.1, 0.5, 0.9) for start in ((0, 0), (8, 8))]


def timed(scenario: Scenario, start: tuple[int, int], method: str) -> tuple[InnerSolution, float]:
    began = perf_counter()
    return solve_inner(scenario, start, method), perf_counter() - began


def side_by_side() -> Iterator[Measurement]:
    timed(paper_network(0.3, 0.2), (4, 4), "best-response")  # loads the compiled code
    for harvest, start in INNER_PROBLEMS:
        scenario = paper_network(harvest, 0.2)
        ours, our_seconds = timed(scenario, start, "best-response")
        theirs, their_seconds = timed(scenario, start, "wcsp")
        label = f"inner layer, harvest {harvest}, from {start}"
        yield Measurement(f"{label}: `wcsp`", their_seconds, "s", at_most=120)
        yield Measurement(
            f"{label}: `best-response` is faster by",
            their_seconds / our_seconds,
            "times",
            at_least=100,
        )
        lead = 100 * (ours.value / theirs.value - 1)
        yield Measurement(f"{label}: `best-response` earns more by", lead, "%", at_least=0)


def measurements() -> Iterator[Measurement]:
    yield from side_by_side()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        frequent, rare = folder / "frequent.toml", folder / "rare.toml"
        save_scenario(paper_network(0.5, 0.2), frequent)
        save_scenario(paper_network(0.5, 0.05), rare)
        run = command("solve", frequent, "--method", "parametric", "--from", "0,0")
        yield Measurement("`parametric`, one inner solve, β = 0.2", run.seconds, "s", at_most=5)
        for outer in ("policy-iteration", "value-iteration"):
            run = command("solve", rare, "--method", "parametric", "--outer", outer)
            yield Measurement(f"`parametric`, {outer}, β = 0.05", run.seconds, "s", at_most=300)
        run = command("reproduce", folder / "figures", "--quick")
        yield Measurement("`reproduce --quick`", run.seconds, "s", at_most=180)


if __name__ == "__main__":
    show(measurements())
