from dataclasses import replace

import numpy as np
import pytest
from joint_model import brute_force_figures
from networks import many_nodes, paper_network, random_scenario

import harvestmac as hm

HARVESTS = (0.1, 0.3, 0.5, 0.7, 0.9)
BEST_KNOWN = {
    0.05: (0.261096, 0.649538, 0.957477, 1.198097, 1.361134),
    0.2: (0.262121, 0.658184, 0.968608, 1.207986, 1.365268),
}
INNER_BEST_KNOWN = {  # as a share of the centralized value, at a SYNC probability of 0.2
    (0, 0): (0.9779, 0.9131, 0.8788, 0.8950, 0.9393),
    (8, 8): (0.9866, 0.9760, 0.9730, 0.9750, 0.9842),
}


@pytest.mark.parametrize("sync", BEST_KNOWN)
@pytest.mark.parametrize("point", range(5))
def test_reaches_the_best_known_plans(sync, point):
    solution = hm.solve(paper_network(HARVESTS[point], sync))
    assert 0.999 * BEST_KNOWN[sync][point] <= solution.gain < solution.upper_bound
    assert not solution.limit_reached


@pytest.mark.parametrize("start", INNER_BEST_KNOWN)
@pytest.mark.parametrize("point", range(5))
def test_inner_layer_reaches_the_best_known(start, point):
    inner = hm.solve_inner(paper_network(HARVESTS[point], 0.2), start)
    assert -1e-4 <= 1 - inner.gap - INNER_BEST_KNOWN[start][point] <= 2e-3


@pytest.mark.parametrize("seed", range(20))
def test_gain_is_below_the_bound_and_on_the_grid(seed):
    scenario = random_scenario(seed)
    solution = hm.solve(scenario, seed=seed)
    assert 0.6 * solution.upper_bound <= solution.gain <= solution.upper_bound
    if scenario.levels:
        steps = solution.plan.table.palette * (scenario.levels - 1)
        assert steps == pytest.approx(np.round(steps))


@pytest.mark.parametrize("seed", range(3))
def test_gain_is_that_of_the_schedules_returned(seed):
    solution = hm.solve(random_scenario(seed, nodes=2))
    assert brute_force_figures(solution.plan)[:, 0].sum() == pytest.approx(solution.gain, abs=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_one_node_reaches_the_centralized_optimum(seed):
    assert hm.solve(random_scenario(seed, nodes=1)).gap < 1e-6


@pytest.mark.parametrize("seed", range(12))
def test_sync_in_every_slot_reaches_the_centralized_optimum(seed):
    assert hm.solve(replace(random_scenario(seed, nodes=2 + seed % 2), sync=hm.Sync(1))).gap < 1e-6


@pytest.mark.parametrize("sync", [0.001, 0.05, 1, hm.Sync(every=7)], ids=str)
@pytest.mark.parametrize(
    ("nodes", "gain"),
    [
        ([hm.Node(2, 2, 0), hm.Node(2, 1, 0)], 0),
        ([hm.Node(2, 2, 1), hm.Node(2, 2, 1)], 1),
        ([hm.Node(3, 3, 1), hm.Node(2, 1, 0)], 1 / 3),
        ([hm.Node(2, 2, 0.5, weight=0), hm.Node(1, 1, 0.25)], 0.25),
        ([hm.Node(2, 2, 0.5, weight=0)], 0),
    ],
)
def test_edges_with_a_known_answer(sync, nodes, gain):
    solution = hm.solve(hm.Scenario(nodes, sync if isinstance(sync, hm.Sync) else hm.Sync(sync)))
    assert solution.gain == pytest.approx(gain, abs=1e-8)
    assert solution.upper_bound == pytest.approx(gain, abs=1e-7)


@pytest.mark.parametrize("snr", [1e-3, 1e6])
@pytest.mark.parametrize("sync", [0.001, 1])
def test_extreme_links_and_sync_rates(snr, sync):
    solution = hm.solve(paper_network(0.4, sync, None, (snr, snr / 2), capacity=3))
    played = hm.simulate(solution.plan, slots=500_000)
    assert abs(played.gain - solution.gain) < 4 * played.gain_stderr
    assert 0 <= solution.gap < 0.15


def test_orthogonal_never_collides():
    orthogonal = hm.solve(paper_network(0.1, 0.1), "orthogonal")
    assert all(node.collision_rate == 0 for node in orthogonal.nodes)
    assert 0.98 < orthogonal.gain / hm.solve(paper_network(0.1, 0.1)).gain < 1


def test_value_iteration_starts_at_the_inner_value_and_ends_at_the_gain():
    scenario = paper_network(0.3, 0.2)
    solution = hm.solve(scenario, outer="value-iteration")
    inner = hm.solve_inner(scenario, [0, 0])
    assert solution.iterates[0].estimate == pytest.approx(0.2 * inner.value, rel=0.02)
    assert solution.iterates[-1].estimate == pytest.approx(solution.gain, rel=1e-3)
    assert solution.gain >= 0.999 * BEST_KNOWN[0.2][1]


@pytest.mark.parametrize("scenario", [paper_network(0.5, 0.2), many_nodes(5, 0.5)])
def test_threads_do_not_change_the_result(scenario, monkeypatch):
    results = []
    for threads in "13":
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        solution = hm.solve(scenario, seed=4)
        results.append((solution.gain, solution.plan.schedules([5] * len(scenario.nodes))))
    assert results[0] == results[1]


@pytest.mark.parametrize("scenario", [paper_network(), many_nodes(12, 0.5)])
def test_a_time_limit_gives_a_valid_answer_and_says_so(scenario):
    solution = hm.solve(scenario, time_limit=1e-3)
    assert solution.limit_reached
    assert 0 < solution.gain < solution.upper_bound + 4 * solution.gain_stderr


def test_too_large_a_table_is_refused_with_the_way_out():
    with pytest.raises(hm.InputError, match=r"about 10\^95 SYNC states.*'best-response'"):
        hm.solve(many_nodes(100, 0.5), kind="tabulated")
