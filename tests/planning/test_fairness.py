from dataclasses import replace

import numpy as np
import pytest
from networks import many_nodes, paper_network

import harvestmac as hm


def unweighted_rewards(solution):
    weights = [node.weight for node in solution.plan.scenario.nodes]
    return np.array([node.reward for node in solution.nodes]) / weights


def test_jain_index_and_worst_reward():
    nodes = tuple(hm.NodeResult("n", reward, 0, 0, 0, 0, 0) for reward in (1, 2, 3))
    evaluation = hm.Evaluation(6, 0, nodes)
    assert evaluation.jain_index == pytest.approx(36 / (3 * 14))
    assert evaluation.worst_reward == 1


def test_no_other_weights_give_a_larger_product_of_rewards():
    scenario = paper_network(0.9, 0.3, snrs=(100, 1), capacity=4)
    fair = unweighted_rewards(hm.solve(scenario, fair=True)).prod()
    for weight in (1, 3, 5, 8, 20):
        nodes = [scenario.nodes[0], replace(scenario.nodes[1], weight=weight)]
        other = unweighted_rewards(hm.solve(replace(scenario, nodes=nodes))).prod()
        assert fair >= 0.998 * other


@pytest.mark.parametrize("load", [2, 4])
def test_far_nodes_no_longer_starve_in_a_saturated_network(load):
    scenario = many_nodes(8, load)
    assert hm.solve(scenario).worst_reward < 1e-3
    shares = unweighted_rewards(hm.solve(scenario, fair=True))
    alone = [node.value.expected(1.0) for node in scenario.nodes]
    assert shares / alone == pytest.approx(1 / 8, rel=0.1)
