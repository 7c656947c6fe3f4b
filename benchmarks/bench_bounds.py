"""The gaps that are proven: by the certificate for two nodes, and by the relaxed bound for many."""

from collections.abc import Iterator
from time import perf_counter

from measure import Measurement, show
from reference import HARVESTS, MANY_NODES_KNOWN, many_nodes, paper_network

import harvestmac as hm


def measurements() -> Iterator[Measurement]:
    for nodes, load in MANY_NODES_KNOWN:
        gap = hm.solve(many_nodes(nodes, load)).gap
        yield Measurement(f"gap, {nodes} nodes, load {load}", 100 * gap, "%", at_most=5)
    for harvest in HARVESTS:
        began, label = perf_counter(), f"`--certify`, harvest {harvest}"
        solution = hm.solve(paper_network(harvest), certify=True)
        yield Measurement(f"{label}: time", perf_counter() - began, "s", at_most=300)
        yield Measurement(f"{label}: gap", 100 * solution.gap, "%", at_most=1.5)


if __name__ == "__main__":
    show(measurements())
