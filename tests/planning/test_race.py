"""The race: who enters, who wins, and what a caller hears of it."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from networks import many_nodes, paper_network, random_scenario

import harvestmac as hm
from harvestmac.bounds.rule_classes import one_owner_bound, random_access_bound, round_robin_bound
from harvestmac.planning.entrants import entrants
from harvestmac.planning.inner import Settings
from harvestmac.planning.methods import METHODS, baselines_for
from harvestmac.planning.race import Candidate, Planner, Race
from harvestmac.support.progress import Deadline
from harvestmac.worlds.evaluate import world_of
from harvestmac.worlds.world import Merit

ALONE = hm.Scenario([hm.Node(1, 1, 1.0)], hm.Sync(0.5))


def sending(chance, kind="fixed", **notes):
    """A planner whose one node earns `chance`."""
    plan = hm.make_plan(ALONE, [[[0, chance]]])
    return Planner(f"{kind} {chance}", kind, lambda task: iter([Candidate(plan, **notes)]))


def winner_of(*planners):
    return Race(world_of(ALONE), "test", planners).solve(Deadline())


def test_a_new_planner_joins_as_the_architecture_says():
    scenario = hm.Scenario([hm.Node(2, 1, 1.0)] * 2, hm.Sync(every=2))

    def take_turns(task):
        turns = [[[0, 1, 1], [0, 0, 0]], [[0, 0, 0], [0, 1, 1]]]
        yield Candidate(hm.make_plan(task.world.scenario, turns))

    world = world_of(scenario)
    planners = [
        *entrants(world, METHODS["aloha"], "auto", Settings()),
        Planner("take-turns", "fixed", take_turns),
    ]
    found = Race(world, "aloha", planners).solve(Deadline())
    assert (found.method, found.found_by, found.gain) == ("aloha", "take-turns", pytest.approx(1))


def test_the_best_wins_and_a_tie_goes_to_the_earlier():
    assert winner_of(sending(0.5), sending(0.7), sending(0.7, "paced")).found_by == "fixed 0.7"


def test_a_table_is_kept_unless_another_kind_leads_by_two_percent(caplog):
    caplog.set_level("INFO")
    assert winner_of(sending(0.5, "tabulated"), sending(0.509)).gain == pytest.approx(0.5)
    assert "--kind" not in caplog.text
    assert winner_of(sending(0.5, "tabulated"), sending(0.511)).gain == pytest.approx(0.511)
    assert "--kind tabulated" in caplog.text
    tables = sending(0.5, "tabulated"), sending(0.501, "tabulated")
    assert winner_of(*tables, sending(0.509)).gain == pytest.approx(0.501)


def test_a_hurried_table_has_no_such_favour():
    hurried = sending(0.5, "tabulated", is_hurried=True)
    assert winner_of(hurried, sending(0.505)).gain == pytest.approx(0.505)


def test_a_planner_that_a_bound_rules_out_is_not_asked():
    never = Planner("never", "fixed", lambda task: pytest.fail("it was asked"))
    assert winner_of(sending(1.0), never).gain == pytest.approx(1)
    assert winner_of(sending(0.5), replace(never, ceiling=lambda _: 0.4)).gain == pytest.approx(0.5)


def test_a_planner_whose_ceiling_is_unknown_is_asked():
    better = replace(sending(0.7), ceiling=lambda _: np.inf)
    assert winner_of(sending(0.5), better).gain == pytest.approx(0.7)


@pytest.mark.parametrize("changes", [{}, {"objective": "age"}, {"sync": hm.Sync(0.1, loss=0.2)}])
def test_every_baseline_enters(changes):
    scenario = replace(paper_network(capacity=3), **changes)
    planners = entrants(world_of(scenario), METHODS["best-response"], "auto", Settings())
    assert set(baselines_for(scenario)) <= {planner.name for planner in planners}


@pytest.mark.parametrize("seed", range(12))
def test_no_baseline_beats_the_bound_of_its_class(seed):
    scenario = random_scenario(seed) if seed % 2 else many_nodes(2 + seed, 0.1 + seed / 8, 3)
    for method, bound in (("round-robin", round_robin_bound), ("symmetric", random_access_bound)):
        found = hm.solve(scenario, method)
        assert found.gain <= bound(scenario) + 3 * found.gain_stderr


def test_the_bounds_of_a_class_are_near_its_best():
    crowd = hm.Scenario([hm.Node(2, 1, 0.02)] * 100, hm.Sync(0.1))
    assert random_access_bound(crowd) == pytest.approx(1 / np.e, rel=0.03)
    value = hm.Rayleigh(5)
    light = hm.Scenario([hm.Node(2, 1, 0.1, value)] * 2, hm.Sync(0.1))
    assert one_owner_bound(light) == pytest.approx(value.expected(0.2), rel=0.02)
    taking_turns = hm.solve(scenario := paper_network(), "round-robin").gain
    assert taking_turns <= round_robin_bound(scenario) < 1.02 * taking_turns


def test_only_a_hopeless_rival_is_dismissed_early():
    world = world_of(scenario := many_nodes(6, 0.5))
    plan = hm.solve(scenario, kind="online").plan
    usual = world.evaluate(plan, Deadline())
    assert world.evaluate_rival(plan, Deadline(), usual.gain) == usual
    rough = world.evaluate_rival(plan, Deadline(), 1.1 * usual.gain)
    assert rough.limit_reached and not usual.limit_reached
    assert rough.gain == pytest.approx(usual.gain, abs=3 * rough.gain_stderr)


def test_a_lost_sync_makes_pacing_win():
    scenario = paper_network(sync=hm.Sync(0.05, loss=0.3), capacity=4)
    found, table = hm.solve(scenario), hm.solve(scenario, kind="tabulated")
    assert (found.method, found.plan.kind) == ("best-response", "paced")
    assert found.gain > 1.15 * table.gain


def test_solves_in_two_threads_do_not_meet():
    scenarios = [
        hm.Scenario([hm.Node(2, 1, 0.3, packet_loss=0.2)] * n, hm.Sync(0.2)) for n in (1, 2)
    ]

    def solved(scenario):
        heard = []
        gain = hm.solve(scenario, on_best=heard.append).gain
        return gain, {each.plan.scenario for each in heard}

    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(solved, scenarios * 3))
    assert together == [(hm.solve(scenario).gain, {scenario}) for scenario in scenarios] * 3


def test_a_run_that_was_cut_short_is_compared_without_its_luck():
    whole, cut = Merit(1.0, 0.3, (1.0, 2.0, 0.0), 30), Merit(1.5, 0.4, (1.0, 2.0), 30)
    assert whole.error_against(cut) == cut.error_against(whole) == pytest.approx(0.5)
