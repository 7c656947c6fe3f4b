from dataclasses import replace

import numpy as np
import pytest
from joint_model import brute_force_figures
from networks import many_nodes, paper_network, random_plan, random_scenario

from harvestmac import Encoder, InputError, Sync, evaluate, solve
from harvestmac.model.plan import TabulatedPlan
from harvestmac.model.schedule import pack


def received(encoder):
    entries = [[encoder.decode(p, node) for node, p in enumerate(row)] for row in encoder.table()]
    return TabulatedPlan(encoder.plan.scenario, "decoded", pack(entries))


@pytest.mark.parametrize("harvest", [0.1, 0.5, 0.9])
def test_a_hundred_bytes_keep_the_gain(harvest):
    solution = solve(paper_network(harvest))
    assert Encoder(solution.plan).evaluate().gain >= 0.995 * solution.gain


@pytest.mark.parametrize("max_bytes", [12, 13, 20, 51])
def test_every_budget_is_kept_and_used(max_bytes):
    solution = solve(paper_network())
    encoder = Encoder(solution.plan, max_bytes)
    assert max(len(payload) for row in encoder.table() for payload in row) <= max_bytes
    assert 0.7 * solution.gain < encoder.evaluate().gain < solution.upper_bound


@pytest.mark.parametrize("seed", range(8))
def test_the_gain_is_that_of_the_decoded_bytes(seed):
    encoder = Encoder(random_plan(random_scenario(seed, nodes=2), seed), 12)
    expected = brute_force_figures(received(encoder))[:, 0].sum()
    assert encoder.evaluate().gain == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("seed", range(8))
def test_ample_bytes_lose_only_rounding(seed):
    plan = solve(random_scenario(seed)).plan
    assert Encoder(plan, 1000).evaluate().gain == pytest.approx(evaluate(plan).gain, rel=2e-3)


def test_an_online_plan_keeps_its_gain():
    solution = solve(many_nodes(10, 0.5))
    encoded = Encoder(solution.plan, 51).evaluate()
    assert encoded.gain == pytest.approx(solution.gain, rel=0.01)
    assert encoded.gain != solution.gain
    with pytest.raises(InputError, match="has no table"):
        Encoder(solution.plan).table()


@pytest.mark.parametrize("method", ["round-robin", "symmetric", "aloha"])
def test_fixed_plans(method):
    solution = solve(replace(many_nodes(40, 0.5), sync=Sync(every=40, airtime=1.5)), method)
    encoder = Encoder(solution.plan, 20)
    for slot in (0, 120):
        planned = solution.plan.schedules([3] * 40, slot=slot)
        for node, payload in enumerate(encoder.payloads([3] * 40, slot=slot)):
            assert len(payload) <= 20
            decoded = encoder.decode(payload, node)
            for age in range(100):
                assert np.allclose(decoded.row(age), planned[node].row(age), rtol=0.15, atol=1e-3)
    assert encoder.evaluate().gain == pytest.approx(solution.gain, rel=0.01)


def test_the_format_is_as_specified():
    """These bytes were put together from docs/firmware.md: two rules, two bands, three rows."""
    encoder = Encoder(solve(paper_network(), "aloha").plan)
    schedule = encoder.decode(bytes.fromhex("100201000300014c803480c6b2"), 0)
    assert schedule.loop_from == 1
    expected = [[0, 0, *[0.5] * 4, 1, 1, 1], [0] * 9, [0, 0, *[0] * 4, *[1 / 6] * 3]]
    assert schedule.rows == pytest.approx(np.array(expected), rel=3e-3)


def test_a_budget_out_of_range_is_refused():
    plan = solve(many_nodes(40, 0.5), "round-robin").plan
    with pytest.raises(InputError, match="from 12 to 4,096"):
        Encoder(plan, 11)
    with pytest.raises(InputError, match="do not fit"):
        Encoder(plan, 12).payloads([0] * 40)
