"""How often two standard errors around a simulated gain hold the true gain of the plan."""

import math
import sys
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from time import perf_counter

import numpy as np
from measure import Measurement, show
from reference import many_nodes, paper_network

import harvestmac as hm
from harvestmac.in_quanta.estimate import estimate_gain
from harvestmac.model.plan import TabulatedPlan, handouts
from harvestmac.model.schedule import pack
from harvestmac.planning.online.online_plan import online_plan
from harvestmac.support.progress import Deadline

TIME_SHARES = (0.4, 0.1)  # of an unlimited run, as limits
Case = tuple[float, Callable[[int, Deadline], hm.Evaluation]]


def online(scenario: hm.Scenario, gain: float | None = None) -> Case:
    """The truth comes from writing the plan out as a table, unless it is given."""
    plan = online_plan(scenario, "best-response", False, 0, Deadline())
    if gain is None:
        table = pack([handout.schedules for handout in handouts(plan)])
        gain = hm.evaluate(TabulatedPlan(scenario, plan.method, table)).gain
    return gain, partial(estimate_gain, plan, plan.control_variate)


def misled(scenario: hm.Scenario, method: str) -> Case:
    """A fixed plan, whose gain is exact, simulated with another plan's values and levels."""
    solution = hm.solve(scenario, method)
    other = online_plan(scenario, "best-response", False, 0, Deadline())
    return solution.gain, partial(estimate_gain, solution.plan, other.control_variate)


def one_packet_stores(count: int) -> Case:
    """With a SYNC in every slot, the plan sends whenever any store is full: a chain of counts."""
    from scipy.stats import binom

    left = np.maximum(np.arange(count + 1) - 1, 0)[:, None]
    step = binom.pmf(np.arange(count + 1) - left, count - left, 1 / count)
    gain = 1 - np.linalg.matrix_power(step, 2**16)[0, 0]
    return online(hm.Scenario([hm.Node(1, 1, 1 / count)] * count, hm.Sync(every=1)), gain)


def cases() -> Iterator[tuple[str, Case]]:
    yield "100 stores of one packet", one_packet_stores(100)
    yield "10 stores of one packet", one_packet_stores(10)
    yield "the paper's network", online(paper_network())
    yield "two nodes of capacity 25", online(paper_network(0.5, 0.2, capacity=25))
    yield "six tags", online(hm.Scenario([hm.Node(2, 1, 0.15)] * 6, hm.Sync(every=8)))
    regimes = hm.Regimes(["night", "day"], [[0.995, 0.005], [0.005, 0.995]])
    solar = hm.Node(6, 1, {"night": 0.02, "day": 0.6}, hm.Rayleigh(5))
    dear = hm.Sync(0.1, airtime=0.5, energy=0.3)
    yield "night and day", online(hm.Scenario([solar] * 2, dear, regimes=regimes))
    rare = hm.Node(4, 1, 0.05, hm.ValueTable([1, 20], [0.98, 0.02]))
    yield "rare valuable packets", online(hm.Scenario([rare] * 3, hm.Sync(0.1)))
    yield "ALOHA, 30 nodes", misled(many_nodes(30, 0.5), "aloha")
    yield "round-robin, 5 nodes of capacity 100", misled(many_nodes(5, 0.8, 100), "round-robin")


def measurements(seeds: int = 10) -> Iterator[Measurement]:
    pooled = {"no limit": [], "limits": []}
    for name, (truth, estimate) in cases():
        free, seconds = [], []
        for seed in range(seeds):
            began = perf_counter()
            free.append(estimate(seed, Deadline()))
            seconds.append(perf_counter() - began)
        limits = [share * median(seconds) for share in TIME_SHARES]
        cut = [estimate(seed, Deadline(limit)) for seed in range(seeds) for limit in limits]
        for label, found in (("no limit", free), ("limits", cut)):
            pooled[label] += [(each, truth) for each in found]
        yield coverage(name, [(each, truth) for each in free + cut])
    for label, found in pooled.items():
        yield coverage(f"all networks, {label}", found)


def coverage(name: str, runs: list[tuple[hm.Evaluation, float]]) -> Measurement:
    given = [(each, truth) for each, truth in runs if not math.isnan(each.gain)]
    held = sum(abs(each.gain - truth) <= 2 * each.gain_stderr for each, truth in given)
    error = median(each.gain_stderr / truth for each, truth in given)
    text = (
        f"coverage, {name} ({len(given)} of {len(runs)} runs gave a gain, typically ± {error:.2%})"
    )
    return Measurement(text, 100 * held / len(given), "%", at_least=90)


if __name__ == "__main__":
    show(measurements(*map(int, sys.argv[1:])))
