import numpy as np
import pytest
from bound_references import centralized_gain
from scipy.stats import binom

import harvestmac as hm
from harvestmac.bounds.counts import counted_bound
from harvestmac.support.progress import Deadline


@pytest.mark.parametrize("count", [10, 100])
def test_stores_of_one_packet_are_a_queue(count):
    left = np.maximum(np.arange(count + 1) - 1, 0)[:, None]
    step = binom.pmf(np.arange(count + 1) - left, count - left, 1 / count)
    busy = 1 - np.linalg.matrix_power(step, 2**16)[0, 0]
    solution = hm.solve(hm.Scenario([hm.Node(1, 1, 1 / count)] * count, hm.Sync(1)), "aloha")
    assert (solution.upper_bound, solution.bound_source) == (pytest.approx(busy), "counts")


@pytest.mark.parametrize(
    ("node", "sync", "interference", "slack"),
    [
        (hm.Node(3, 2, [0.5, 0.3, 0.2]), hm.Sync(0.2), 1, 0),
        (hm.Node(2, 1, hm.Harvest((-1, 0, 1), (0.1, 0.5, 0.4))), hm.Sync(0.3, energy=0.4), 1, 0),
        (hm.Node(1, 1, 0.6, hm.Constant(2)), hm.Sync(1, airtime=0.25), 0.3, 0),
        (hm.Node(2, 1, 0.5), hm.Sync(0.2), 0.3, 0.05),
        (hm.Node(2, 1, 0.3), hm.Sync(every=3, airtime=0.2, energy=0.1), 1, 0.2),
    ],
)
def test_it_is_the_gain_of_a_controller_over_joint_states(node, sync, interference, slack):
    scenario = hm.Scenario([node] * 3, sync, 3, interference=interference)
    reached = centralized_gain(scenario)
    assert reached <= counted_bound(scenario, Deadline()) <= reached * (1 + slack + 1e-6)
    assert reached <= counted_bound(scenario, Deadline(1e-9))
