"""Replay, against bookkeeping done by hand and against the exact evaluator."""

import numpy as np
import pytest
from helpers import refusal, run_json

from harvestmac import InputError, Schedule, evaluate, save_plan, solve
from harvestmac.model.plan import FixedPlan, TabulatedPlan, sync_states
from harvestmac.model.schedule import pack
from harvestmac.studies.replay import recording_for, replay


def rule(node, *chances):
    """A schedule that cycles through these chances, whenever the node can afford a packet."""
    return Schedule(np.outer(chances, np.arange(node.capacity + 1) >= node.cost), 0)


def tabulated(scenario, schedules):
    return TabulatedPlan(scenario, "test", pack([schedules(s) for s in sync_states(scenario)]))


def played(plan, seed=0, trace=None, start=None, end=None):
    return recording_for(plan.scenario, trace, start, end).play(plan, predicted=None, seed=seed)


def test_every_joule_is_accounted_for(scenario, write_trace):
    values = np.maximum(np.random.default_rng(1).exponential(0.9, 300) - 0.4, 0).round(6)
    write_trace(values, step=3)
    node = {"sleep_power": '"30 uW"', "storage": '"4.3 mJ"'}
    made = scenario(
        node,
        node | {"harvest": '{ trace = "log.csv", scale = 0.7 }'},
        sync='every = 4\nenergy = "0.11 mJ"\nairtime = "0.5 s"',
        regimes="count = 2",
        physical='slot = "2 s"',
    )
    first, second = made.nodes

    def schedules(state):
        fuller = state.batteries[0] >= state.batteries[1]
        return rule(first, fuller, state.regime), rule(second, not fuller, 1)

    harvests = np.repeat(values, 3).reshape(-1, 2).sum(axis=1)
    stored, reward, regime, fuller = np.zeros(2), 0.0, 0, True
    for slot, harvest in enumerate(harvests):
        if slot and slot % 4 == 0:
            stored = np.maximum(stored - 0.11, 0)
            regime = 1.7e-3 * harvests[slot - 1] / 2 >= made.physical.regime_floors[1]
            levels = np.floor(stored * first.cost + 1e-9)
            fuller = levels[0] >= levels[1]
        sends = np.array([regime, 1] if slot % 2 else [fuller, not fuller]) * (stored >= 1 - 1e-9)
        reward += (sends.sum() == 1) * (0.75 if slot % 4 == 0 else 1)
        stored = np.clip(stored - sends + harvest * np.array([1, 0.7]) - 0.06, 0, 4.3)
    result = played(tabulated(made, schedules))
    assert reward > 50
    assert (result.gain, result.gain_stderr) == pytest.approx((reward / 450, 0))


def test_the_access_point_knows_only_the_past(scenario, write_trace):
    write_trace([0] * 4 + [5] * 4, step=1)
    made = scenario(regimes="count = 2")
    in_light = FixedPlan(made, "test", pack([[rule(made.nodes[0], on)] for on in (0, 1)]))
    assert played(in_light).gain == 2 / 8  # the SYNC in slot 4 has seen no light yet


def test_gaps_are_not_darkness_and_other_data_can_be_played(scenario, write_trace):
    write_trace([0.5] * 50 + [-9999] * 100 + [0.5] * 50)
    made = scenario()
    greedy = FixedPlan(made, "test", pack([[rule(made.nodes[0], 1)]]))
    result = played(greedy)
    assert (result.slots, result.unknown_seconds) == (1000, 1000)
    assert result.gain == pytest.approx(0.499)
    other = write_trace([0] * 100 + [250] * 100, "other.csv", header="P (uW)")
    assert played(greedy, trace=other, start="1000 s").gain == pytest.approx(0.249)
    assert played(greedy, trace=other, end="1000 s").gain == 0
    with pytest.raises(InputError, match="no readings"):
        played(greedy, start="600 s", end="700 s")


def test_whole_quanta_give_the_exact_gain_within_the_stated_error(scenario, write_trace):
    write_trace([0.25] * 2000)
    node = {"storage": '"2 mJ"', "quanta_per_packet": 4, "value": '{ model = "rayleigh", snr = 6 }'}
    made = scenario(node | {"count": 2}, sync="probability = 0.2")
    plan = tabulated(made, lambda _: (rule(made.nodes[0], 0.6, 0), rule(made.nodes[1], 0.1, 0.5)))
    results = [played(plan, seed) for seed in range(40)]
    gains = np.array([result.gain for result in results])
    assert gains.mean() == pytest.approx(evaluate(plan).gain, abs=4 * gains.std() / 40**0.5)
    assert 0.7 < np.mean([result.gain_stderr for result in results]) / gains.std() < 1.7


def test_an_on_line_plan_replays_near_its_prediction(scenario, write_trace):
    write_trace([0] * 100 + [0.2] * 100)
    made = scenario({"count": 3, "value": '{ model = "rayleigh", snr = 6 }'}, sync="every = 10")
    result = replay(solve(made, kind="online").plan)
    assert result.gain == pytest.approx(result.predicted.gain, rel=0.06)


def test_command(scenario, write_trace, tmp_path):
    path = write_trace([0.5] * 100)
    made = scenario()
    save_plan(tabulated(made, lambda _: [rule(made.nodes[0], 1)]), plan := tmp_path / "plan.json")
    moved = path.rename(tmp_path / "moved.csv")
    assert "--trace" in refusal("simulate", plan, "--replay")
    result = run_json("simulate", plan, "--trace", moved)
    assert (result["gain"], result["predicted_gain"]) == pytest.approx((0.499, 0.5))
    assert result["packets_per_hour"] == pytest.approx(0.499 * 3600)
