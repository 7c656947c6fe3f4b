from dataclasses import replace

import pytest
from joint_model import centralized_by_linear_program
from networks import paper_network, random_scenario

import harvestmac as hm
from harvestmac.bounds.centralized import solve_centralized

REFERENCE = {0.1: 0.26290954, 0.3: 0.66662245, 0.5: 0.98230815, 0.7: 1.21993326, 0.9: 1.36857848}


@pytest.mark.parametrize("harvest", REFERENCE)
def test_reference_values(harvest):
    bound = solve_centralized(paper_network(harvest)).upper_bound
    assert bound == pytest.approx(REFERENCE[harvest], abs=1e-8)


@pytest.mark.parametrize("seed", range(10))
def test_equals_a_linear_program(seed):
    scenario = random_scenario(seed, nodes=3 if seed == 1 else 2, levels=4 if seed % 2 == 0 else 3)
    expected = centralized_by_linear_program(scenario)
    assert solve_centralized(scenario).upper_bound == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_continuous_bound_covers_a_fine_grid_closely(seed):
    scenario = random_scenario(seed, levels=None)
    on_grid = solve_centralized(replace(scenario, levels=4097)).upper_bound
    assert on_grid - 1e-8 <= solve_centralized(scenario).upper_bound <= on_grid * (1 + 3e-4)


def test_a_saturated_network_gives_every_slot_to_the_best_node():
    scenario = hm.Scenario([hm.Node(1, 1, 1, hm.Rayleigh(snr)) for snr in (3, 6)], hm.Sync(0.1))
    assert solve_centralized(scenario).upper_bound == pytest.approx(1.62379808057, abs=1e-8)
