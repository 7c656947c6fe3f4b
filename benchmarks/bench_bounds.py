"""The gaps that are proven, by default and with `--certify`."""

from collections.abc import Iterator
from itertools import product
from time import perf_counter

import numpy as np
from measure import Measurement, show
from reference import HARVESTS, MANY_NODES_KNOWN, many_nodes, paper_network

import harvestmac as hm


def certified(scenario: hm.Scenario) -> tuple[float, float]:
    """Return the gap in percent, and the seconds."""
    began = perf_counter()
    return 100 * hm.solve(scenario, certify=True).gap, perf_counter() - began


def small_stores() -> Iterator[Measurement]:
    """Every corner of the range, and the load near 1 at which gaps are widest: 48 networks."""
    for count, packets in product((4, 100), (1, 2)):
        results = []
        for load, sync, fading in product((0.3, 1.0, 1.5), (0.005, 0.1), (False, True)):
            values = [hm.Rayleigh(snr) if fading else None for snr in np.linspace(6, 3, count)]
            nodes = [hm.Node(packets, 1, load / count, value) for value in values]
            results.append(certified(hm.Scenario(nodes, hm.Sync(sync))))
        gap, seconds = np.max(results, axis=0)
        label = f"`--certify`, {count} nodes of capacity {packets}"
        yield Measurement(f"{label}: worst gap", gap, "%", at_most=8)
        yield Measurement(f"{label}: longest time", seconds, "s", at_most=60)


def measurements() -> Iterator[Measurement]:
    yield from small_stores()
    for nodes in (3, 6, 10):
        gap, seconds = certified(many_nodes(nodes, 0.8))
        yield Measurement(f"`--certify`, {nodes} nodes, load 0.8: gap", gap, "%", at_most=3)
        yield Measurement(f"`--certify`, {nodes} nodes, load 0.8: time", seconds, "s", at_most=60)
    for nodes, load in MANY_NODES_KNOWN:
        gap = hm.solve(many_nodes(nodes, load)).gap
        yield Measurement(f"gap, {nodes} nodes, load {load}", 100 * gap, "%", at_most=5)
    for harvest in HARVESTS:
        (gap, seconds), label = certified(paper_network(harvest)), f"`--certify`, harvest {harvest}"
        yield Measurement(f"{label}: time", seconds, "s", at_most=300)
        yield Measurement(f"{label}: gap", gap, "%", at_most=1.5)


if __name__ == "__main__":
    show(measurements())
