from dataclasses import replace

import numpy as np
import pytest
from bound_references import centralized_gain, enumerated_gain, random_network

from harvestmac.bounds import certificate
from harvestmac.bounds.certificate import certified_bound, is_certifiable
from harvestmac.bounds.penalty.controller import Controller
from harvestmac.bounds.penalty.innovation import tracked_node
from harvestmac.model.harvest import Harvest, Regimes
from harvestmac.model.scenario import Node, Scenario
from harvestmac.model.sync import Sync
from harvestmac.model.values import Rayleigh, ValueTable
from harvestmac.support.progress import Deadline

NEAR, FAR = Rayleigh(6), Rayleigh(3)
PAPER = Scenario([Node(8, 2, 0.5, NEAR), Node(8, 2, 0.5, FAR)], Sync(0.05), 19)
TINY = {
    "plain": Scenario([Node(1, 1, 0.4, NEAR), Node(1, 1, 0.3, FAR)], Sync(every=4), 3),
    "unlike": Scenario(
        [
            Node(2, 1, Harvest((-1, 0, 2), (0.1, 0.7, 0.2)), ValueTable((1, 4), (0.5, 0.5))),
            Node(2, 2, 0.7, FAR, weight=2),
        ],
        Sync(every=3),
        3,
    ),
    "priced": Scenario(
        [Node(2, 1, 0.5, NEAR), Node(1, 1, 0.4, FAR)],
        Sync(every=3, airtime=0.5, energy=(0.3, 0.1)),
        3,
    ),
    "regimes": Scenario(
        [Node(1, 1, {"dim": 0.2, "sun": 0.6}, NEAR), Node(1, 1, {"dim": 0.5, "sun": 0.3}, FAR)],
        Sync(every=3),
        3,
        Regimes(("dim", "sun"), ((0.9, 0.1), (0.3, 0.7))),
    ),
}


def certify(scenario, deadline=None):
    return certified_bound(scenario, np.zeros(scenario.state_shape), deadline or Deadline())


@pytest.fixture
def coarse(monkeypatch):
    """Leave out the trials, and end on a grid that takes a second or two."""
    monkeypatch.setattr(certificate, "_TRIAL_POINTS", 0)
    monkeypatch.setattr(certificate, "_MOST_POINTS", 11)


@pytest.mark.parametrize("name", TINY)
def test_it_lies_between_the_enumerated_optimum_and_the_centralized_gain(name, coarse):
    best, centralized = enumerated_gain(TINY[name]), centralized_gain(TINY[name])
    assert best < 0.995 * centralized
    assert best <= certify(TINY[name]) <= (best + centralized) / 2


def test_the_whole_search_is_valid_and_repeats_itself():
    scenario = replace(TINY["plain"], sync=Sync(every=2))
    bound = certify(scenario)
    assert enumerated_gain(scenario) <= bound < centralized_gain(scenario)
    assert certify(scenario) == bound


def test_interference_is_covered(coarse):
    scenario = replace(TINY["plain"], interference=0.7)
    assert enumerated_gain(scenario) <= certify(scenario) < 0.99 * centralized_gain(scenario)


def test_continuous_actions_are_covered(coarse):
    scenario = replace(TINY["plain"], sync=Sync(every=2))
    best_on_a_grid = enumerated_gain(replace(scenario, levels=12))
    assert best_on_a_grid <= certify(replace(scenario, levels=None)) <= 1.01 * best_on_a_grid


def test_the_papers_network_is_certified_to_one_and_a_half_percent(coarse):
    best_known = 0.957477
    assert best_known < certify(PAPER) <= 1.015 * best_known


@pytest.mark.parametrize("name", TINY)
def test_any_penalty_and_any_values_give_a_bound(name):
    scenario, rng = TINY[name], np.random.default_rng(1)
    nodes = [
        tracked_node(scenario, number, rng.normal(size=levels), rng.random(), points=5)
        for number, levels in enumerate(scenario.battery_shape)
    ]
    controller = Controller(scenario, nodes, rng.normal(size=scenario.state_shape[1:]))
    for pair in controller.penalties.values():
        for penalty in pair:
            penalty += rng.normal(scale=0.1, size=penalty.shape)
    assert min(controller.prove()[1] for _ in range(30)) >= enumerated_gain(scenario)


@pytest.mark.parametrize("seed", range(30))
def test_an_innovation_keeps_its_mean_and_leaves_the_battery_alone(seed):
    scenario, rng = random_network(seed), np.random.default_rng(seed)
    score, memory = 3 * rng.normal(size=scenario.battery_shape[0]), rng.random()
    node, bare = (tracked_node(scenario, 0, score, memory, points) for points in (7, 1))
    for moves, bare_moves in zip(node.moves, bare.moves, strict=True):
        assert moves.min() >= 0
        assert np.allclose(
            moves @ node.innovation[: node.states], memory * node.innovation, atol=1e-12
        )
        levels = moves.toarray().reshape(-1, 7, len(score), 7).sum(axis=3)
        assert np.allclose(levels, bare_moves.toarray()[:, None])


@pytest.mark.parametrize(
    "sync", [Sync(0.3, airtime=1.5, energy=0.4), Sync([0.5, 0, 0.2], airtime=4)]
)
def test_without_a_penalty_the_controller_is_the_centralized_one(sync):
    scenario = replace(TINY["regimes"], sync=sync)
    nodes = [tracked_node(scenario, number, np.arange(2.0), 0.5, 3) for number in (0, 1)]
    controller = Controller(scenario, nodes, np.zeros(scenario.state_shape[1:]))
    bounds = [controller.prove() for _ in range(60)]
    assert bounds[-1] == pytest.approx((centralized_gain(scenario),) * 2, rel=1e-5)


def test_a_deadline_leaves_a_valid_bound():
    assert certify(PAPER, Deadline(0.3)) > 0.957477


def test_no_reward_needs_no_search():
    assert certify(Scenario([Node(1, 1, 0.4, weight=0)] * 2, Sync(0.1), 2)) == 0


@pytest.mark.parametrize(
    "changes",
    [
        {"nodes": [Node(1, 1, 0.5)] * 3},
        {"nodes": [Node(200, 1, 0.5)] * 2},
        {"nodes": [Node(10_000, 1, 0.5), Node(1, 1, 0.5)], "levels": 2},
        {"sync": Sync(every=100_000, airtime=200)},
    ],
)
def test_what_it_cannot_take_is_left_to_other_bounds(changes):
    assert is_certifiable(PAPER) and not is_certifiable(replace(PAPER, **changes))
