"""Scenarios and plans that many tests use."""

import numpy as np

from harvestmac import (
    Constant,
    Harvest,
    Node,
    Rayleigh,
    Regimes,
    Scenario,
    Schedule,
    Sync,
    ValueTable,
)
from harvestmac.model.plan import TabulatedPlan
from harvestmac.model.schedule import pack


def paper_network(harvest=0.3, sync=0.05, levels=19, snrs=(6, 3), capacity=8):
    nodes = [Node(capacity, 2, harvest, Rayleigh(snr)) for snr in snrs]
    return Scenario(nodes, sync if isinstance(sync, Sync) else Sync(sync), levels)


def many_nodes(count, load, capacity=8):
    return paper_network(2 * load / count, 0.05, None, np.linspace(6, 3, count), capacity)


def random_scenario(seed, nodes=None, levels="any"):
    """A tiny network that draws on every feature of the model."""
    random = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[random.integers(len(choices))]

    def harvest():
        return one_of(
            random.uniform(0.1, 0.9),
            random.dirichlet([2, 2, 1]).tolist(),
            Harvest([-1, 0, 2], random.dirichlet([2, 2, 3]).tolist()),
        )

    def node():
        capacity = int(random.integers(1, 4))
        value = one_of(
            Rayleigh(10 ** random.uniform(-1, 2)),
            Constant(random.uniform(0.5, 2)),
            ValueTable([0, 1, 3], random.dirichlet([2, 2, 2]).tolist()),
        )
        supply = {"dim": harvest(), "bright": harvest()} if regimes else harvest()
        cost = int(random.integers(1, min(capacity, 2) + 1))
        return Node(capacity, cost, supply, value, random.uniform(0.5, 2))

    regimes = one_of({}, {}, {"regimes": Regimes(["dim", "bright"], [[0.9, 0.1], [0.2, 0.8]])})
    price = one_of({}, {"airtime": random.uniform(0, 1.8), "energy": random.uniform(0, 1.2)})
    timing = one_of({"probability": 0.3}, {"every": 4}, {"probability": [0, 0.6, 0.3]})
    count = nodes or int(random.integers(1, 4))
    grid = one_of(None, 3, 5) if levels == "any" else levels
    return Scenario([node() for _ in range(count)], Sync(**timing, **price), grid, **regimes)


def random_plan(scenario, seed):
    """Schedules of unlike lengths and loops, with no thought behind them."""
    random = np.random.default_rng(seed)

    def schedule(node):
        rows = random.random((random.integers(1, 5), node.capacity + 1))
        rows[random.random(rows.shape) < 0.2] = 1.0
        rows[:, : node.cost] = 0.0
        return Schedule(rows, int(random.integers(len(rows))))

    entries = [[schedule(node) for node in scenario.nodes] for _ in range(scenario.state_count)]
    return TabulatedPlan(scenario, "random", pack(entries))
