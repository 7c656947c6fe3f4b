"""The fixed baselines against enumeration of their classes, closed forms and the simulator."""

from itertools import product

import numpy as np
import pytest
from networks import many_nodes, paper_network, random_scenario

from harvestmac import Node, Scenario, Sync, simulate, solve

FIXED = ("round-robin", "symmetric", "aloha")


def own_rates(node, rule, frame=1):
    """Return a node's long-run A and G in its own slots, from its own chain written out."""
    size, gain = node.capacity + 1, node.harvest.mean
    harvest, spend = np.zeros((2, size, size))
    for level in range(size):
        harvest[level, level] += 1 - gain
        harvest[level, min(level + 1, node.capacity)] += gain
        spend[level, level] += 1 - rule[level]
        spend[level, max(level - node.cost, 0)] += rule[level]
    step = spend @ np.linalg.matrix_power(harvest, frame)
    occupancy = np.linalg.matrix_power(step, 4096)[0]
    return occupancy @ rule, occupancy @ node.value.expected(rule)


@pytest.mark.parametrize("harvest", [0.1, 0.5, 0.9])
def test_each_is_the_best_of_its_class(harvest):
    scenario = paper_network(harvest, levels=5, capacity=4)
    rules = [np.array([0, 0, *rule]) for rule in product(np.linspace(0, 1, 5), repeat=3)]

    def shared(rule):
        (a, g), (b, h) = (own_rates(node, rule) for node in scenario.nodes)
        return g * (1 - b) + h * (1 - a)

    best = {
        "round-robin": sum(max(own_rates(n, r, 2)[1] for r in rules) for n in scenario.nodes) / 2,
        "symmetric": max(map(shared, rules)),
        "aloha": max(shared(rule) for rule in rules if np.ptp(rule[2:]) == 0),
    }
    assert {method: solve(scenario, method).gain for method in FIXED} == pytest.approx(best)


@pytest.mark.parametrize("count", [2, 10, 200])
def test_saturated_nodes_reach_the_textbook_throughputs(count):
    scenario = Scenario([Node(2, 1, 1.0)] * count, Sync(0.1))
    assert solve(scenario, "round-robin").gain == pytest.approx(1)
    assert solve(scenario, "aloha").gain == pytest.approx((1 - 1 / count) ** (count - 1), rel=1e-4)


@pytest.mark.parametrize("method", FIXED)
@pytest.mark.parametrize("seed", range(12))
def test_the_gain_is_what_the_simulator_finds(seed, method):
    solution = solve(random_scenario(seed), method)
    simulated = simulate(solution.plan, slots=1_000_000, seed=seed)
    error = np.hypot(solution.gain_stderr, simulated.gain_stderr)
    assert solution.gain == pytest.approx(simulated.gain, abs=4.5 * error + 1e-9)
    assert solution.gain <= solution.upper_bound + 4.5 * solution.gain_stderr


def test_round_robin_follows_the_running_slot_number():
    plan = solve(many_nodes(5, 2), "round-robin").plan
    for slot, age in product((0, 3, 11), range(12)):
        sending = [schedule.row(age).any() for schedule in plan.schedules([8] * 5, slot=slot)]
        assert np.flatnonzero(sending).tolist() == [(slot + age) % 5]


@pytest.mark.parametrize("count", [2, 8])
def test_orthogonal_never_collides(count):
    solution = solve(many_nodes(count, 0.3), "orthogonal")
    assert max(node.collision_rate for node in solution.nodes) < 1e-12
    assert solution.gain > solve(many_nodes(count, 0.3), "round-robin").gain
