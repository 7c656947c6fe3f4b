"""The reference networks, and the best gains known for them before this project's solver."""

import numpy as np

from harvestmac import Node, Rayleigh, Scenario, Sync

HARVESTS = (0.1, 0.3, 0.5, 0.7, 0.9)
BEST_KNOWN = {  # by SYNC probability, for each of HARVESTS
    0.05: (0.261096, 0.649538, 0.957477, 1.198097, 1.361134),
    0.2: (0.262121, 0.658184, 0.968608, 1.207986, 1.365268),
}
MANY_NODES_KNOWN = {(10, 0.2): 0.494, (10, 0.8): 1.294, (100, 0.2): 0.552, (100, 0.8): 1.336}
MANY_NODES_STDERR = 0.003  # those gains were simulated


def paper_network(harvest=0.3, sync=0.05, nodes=2, capacity=8, levels=19) -> Scenario:
    links = [Rayleigh(snr) for snr in np.linspace(6, 3, nodes)]
    return Scenario([Node(capacity, 2, harvest, link) for link in links], Sync(sync), levels)


def many_nodes(nodes: int, load: float, capacity: int = 8) -> Scenario:
    """`load` is the packets per slot that all harvest together pays for."""
    return paper_network(2 * load / nodes, 0.05, nodes, capacity, levels=None)
