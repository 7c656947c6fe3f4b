"""What a sweep costs beyond its solves, and what a byte budget costs in gain."""

import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from time import perf_counter

from measure import ROOT, Measurement, command, show
from reference import HARVESTS, paper_network

import harvestmac as hm


def sweep_overhead() -> Iterator[Measurement]:
    harvests, syncs = [n / 20 for n in range(1, 21)], [0.02, 0.05, 0.1, 0.2, 0.5]
    hm.solve(paper_network())
    began = perf_counter()
    for harvest, sync in product(harvests, syncs):
        hm.solve(paper_network(harvest, sync))
    solves = perf_counter() - began
    with tempfile.TemporaryDirectory() as folder:
        run = command(
            *("sweep", ROOT / "examples" / "two-nodes.toml", "-o", Path(folder, "sweep.csv")),
            *("--vary", f"harvest={','.join(map(str, harvests))}"),
            *("--vary", f"probability={','.join(map(str, syncs))}"),
        )
    yield Measurement("`sweep` of 100 points, whole command", run.seconds, "s")
    yield Measurement(
        "the same, over the sum of its warm solves", run.seconds / solves, "times", 1.1
    )


def payload_losses() -> Iterator[Measurement]:
    solutions = [hm.solve(paper_network(harvest)) for harvest in HARVESTS]
    for max_bytes, target in ((100, 0.5), (51, None), (24, None)):
        loss = max(1 - hm.Encoder(s.plan, max_bytes).evaluate().gain / s.gain for s in solutions)
        label = f"gain lost by payloads of {max_bytes} bytes, worst of five harvests"
        yield Measurement(label, round(100 * loss, 4), "%", target)


def measurements() -> Iterator[Measurement]:
    yield from sweep_overhead()
    yield from payload_losses()


if __name__ == "__main__":
    show(measurements())
