"""How far past its time limit a solve runs, on the largest scenarios of each kind."""

from collections.abc import Iterator
from time import perf_counter

import numpy as np
from measure import Measurement, show
from reference import many_nodes, paper_network

import harvestmac as hm

LIMITS = (0.1, 3.0, 20.0)
ONLINE = {"kind": "online"}  # where a paced plan is the default


def cases() -> Iterator[tuple[str, hm.Scenario, dict[str, str]]]:
    yield "100 nodes of capacity 9,999", many_nodes(100, 0.5, 9_999), ONLINE
    unlike = [hm.Node(9_999, 2, harvest) for harvest in np.linspace(0.005, 0.02, 100)]
    yield "the same with unlike harvests", hm.Scenario(unlike, hm.Sync(0.05)), ONLINE
    yield "the same by `symmetric`", hm.Scenario(unlike, hm.Sync(0.05)), {"method": "symmetric"}
    yield "20,000 unlike nodes", many_nodes(20_000, 0.5, 49), {}
    yield "the same by `aloha`", many_nodes(20_000, 0.5, 49), {"method": "aloha"}
    yield "the same on 4,097 levels", paper_network(5e-5, 0.05, 20_000, 8, 4_097), {}
    yield "1,000 nodes, β = 0.00001", paper_network(0.001, 1e-5, 1_000, 200, None), ONLINE
    wide = hm.Node(5_000, 500, [1 / 2_000] * 2_000)
    yield "2,000 harvest amounts", hm.Scenario([wide] * 20, hm.Sync(0.01, energy=30)), {}
    names = [f"r{number}" for number in range(32)]
    regimes = hm.Regimes(names, (0.968 * np.eye(32) + 0.001).tolist())
    seasonal = hm.Node(600, 2, dict(zip(names, np.linspace(0, 0.05, 32).tolist(), strict=True)))
    yield "32 regimes", hm.Scenario([seasonal] * 50, hm.Sync(every=200), regimes=regimes), ONLINE
    yield "a table of 6,889 states", paper_network(0.3, 0.1, capacity=82), {"kind": "tabulated"}
    yield "four nodes, tabulated", paper_network(nodes=4, sync=0.02), {"kind": "tabulated"}
    yield "two nodes of capacity 300", paper_network(capacity=300), {}
    for method in ("optimal", "parametric"):
        yield f"`{method}`, capacity 60", paper_network(capacity=60), {"method": method}


def measurements() -> Iterator[Measurement]:
    for kind in ("tabulated", "online"):  # compiling is not counted
        hm.solve(paper_network(), kind=kind)
    for name, scenario, options in cases():
        overruns = []
        for limit in LIMITS:
            began = perf_counter()
            hm.solve(scenario, time_limit=limit, **options)
            overruns.append(perf_counter() - began - limit)
        yield Measurement(f"past the limit: {name}", max(overruns), "s", at_most=5)


if __name__ == "__main__":
    show(measurements())
