from dataclasses import astuple

import numpy as np
import pytest
from joint_model import brute_force_figures
from networks import paper_network, random_plan, random_scenario

import harvestmac as hm
from harvestmac.markov import long_run_shares
from harvestmac.model.plan import TabulatedPlan
from harvestmac.model.schedule import pack


def figures(evaluation):
    return np.array([astuple(node)[1:] for node in evaluation.nodes])


@pytest.mark.parametrize("seed", range(16))
def test_equals_brute_force_over_joint_states(seed):
    plan = random_plan(random_scenario(seed, nodes=3 if seed == 0 else 1 + seed % 2), seed)
    assert figures(hm.evaluate(plan)) == pytest.approx(brute_force_figures(plan), abs=1e-9)


@pytest.mark.parametrize("harvest", [0, 1])
@pytest.mark.parametrize("sync", [hm.Sync(every=2), hm.Sync(0.1)])
def test_equals_brute_force_when_harvest_is_certain(harvest, sync):
    plan = random_plan(paper_network(harvest, sync, capacity=2), 3)
    assert figures(hm.evaluate(plan)) == pytest.approx(brute_force_figures(plan), abs=1e-9)


def test_long_stretches_match_a_closed_form():
    # One quantum of storage, filled with chance p and spent with chance a.
    p, a = 0.2, 0.5
    scenario = hm.Scenario([hm.Node(1, 1, p)], hm.Sync(1e-5))
    plan = TabulatedPlan(scenario, "test", pack([[hm.Schedule([[0, a]])]] * 2))
    assert hm.evaluate(plan).gain == pytest.approx(a * p / (p + a * (1 - p)), abs=1e-10)


def test_a_reducible_plan_counts_from_empty_batteries():
    # From level 2 the node would send for ever, but it never gets there: it spends each quantum.
    scenario = hm.Scenario([hm.Node(2, 1, 1, hm.Constant())], hm.Sync(1))
    entries = [[hm.Schedule([[0, 1, 0.25]])]] * 3
    assert hm.evaluate(TabulatedPlan(scenario, "test", pack(entries))).gain == pytest.approx(1)


def test_shares_split_between_closed_classes():
    transition = np.array([[0.5, 0.1, 0, 0.4], [0, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 1]])
    assert long_run_shares(transition, np.eye(4)[0]) == pytest.approx([0, 0.1, 0.1, 0.8])
