"""A channel on which another packet only sometimes destroys one."""

from dataclasses import astuple, replace

import numpy as np
import pytest
from joint_model import brute_force_figures, centralized_by_linear_program
from networks import many_nodes, random_plan, random_scenario

import harvestmac as hm
from harvestmac.bounds.centralized import solve_centralized


def ample(count, interference):
    return hm.Scenario([hm.Node(1, 1, 1.0)] * count, hm.Sync(0.2), interference=interference)


def weak(seed, **options):
    return replace(random_scenario(seed, **options), interference=(0.0, 0.3, 0.6)[seed % 3])


@pytest.mark.parametrize("seed", range(6))
def test_exact_figures_equal_brute_force(seed):
    plan = random_plan(weak(seed, nodes=2), seed)
    figures = np.array([astuple(node)[1:] for node in hm.evaluate(plan).nodes])
    assert figures == pytest.approx(brute_force_figures(plan), abs=1e-9)


@pytest.mark.parametrize("seed", range(1, 4))
def test_the_centralized_bound_equals_its_linear_program(seed):
    scenario = weak(seed, nodes=2, levels=3)
    expected = centralized_by_linear_program(scenario)
    assert solve_centralized(scenario).upper_bound == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("count", "interference"), [(4, 0.4), (30, 0.5), (30, 0.15), (30, 0.01)])
def test_ample_energy_gives_the_closed_forms(count, interference):
    solution, aloha = (hm.solve(ample(count, interference), m) for m in ("best-response", "aloha"))
    best = max(k * (1 - interference) ** (k - 1) for k in range(1, count + 1))
    assert solution.gain == pytest.approx(best, rel=1e-6)
    assert best <= solution.upper_bound <= 1.001 * best
    crowded = (1 - 1 / count) ** (count - 1) / interference
    assert aloha.gain == pytest.approx(crowded if count * interference >= 1 else best, rel=1e-4)


@pytest.mark.parametrize("method", ["best-response", "orthogonal", "round-robin", "symmetric"])
@pytest.mark.parametrize("seed", range(1, 4))
def test_each_method_earns_what_the_simulator_finds_and_no_more_than_its_bound(seed, method):
    solution = hm.solve(weak(seed, nodes=2), method)
    played = hm.simulate(solution.plan, slots=300_000)
    error = np.hypot(solution.gain_stderr, played.gain_stderr)
    assert solution.gain == pytest.approx(played.gain, abs=4 * error)
    assert solution.gain <= solution.upper_bound + 4 * solution.gain_stderr


def test_the_exact_method_agrees_with_best_responses():
    scenario = hm.Scenario([hm.Node(1, 1, 0.6)] * 2, hm.Sync(every=3), interference=0.4)
    exact = hm.solve(scenario, "optimal")
    assert exact.gain == pytest.approx(hm.solve(scenario).gain, rel=1e-6)
    assert 0 <= exact.gap < 1e-3
    assert exact.gain > 1.05 * hm.solve(replace(scenario, interference=1)).gain


@pytest.mark.parametrize("load", [0.5, 3])
def test_an_online_plan_uses_the_room_that_weak_interference_leaves(load):
    scenario = replace(many_nodes(12, load), interference=0.25)
    solution = hm.solve(scenario)
    assert 0 < solution.gap < 0.05
    assert solution.gain >= hm.solve(scenario, "symmetric").gain - 2 * solution.gain_stderr
