"""Indoor light with weekends and holidays, where one long dark spell decides."""

import numpy as np
import pytest

import harvestmac as hm
from harvestmac.model.paced import BANDS, SPACINGS, silent_plan

NODE = {
    "storage": '"2 J"',
    "packet_energy": '"0.2 mJ"',
    "sleep_power": '"3 uW"',
    "initial_charge": 1,
    "min_interval": '"10 s"',
}
AGE = 'every = "1 h"\nenergy = "0.1 mJ"\n[goal]\nobjective = "age"'
HALF = "56 days"


@pytest.fixture
def office(scenario, write_trace):
    """Sixteen weeks, with four dark days in a row once in each half."""
    day, hour = np.divmod(np.arange(112 * 24), 24)
    is_lit = (day % 7 < 5) & (hour >= 8) & (hour < 18) & ~np.isin(day, [25, 28, 87, 88])
    brightness = np.random.default_rng(1).uniform(0.06, 0.12, 112).repeat(24)
    write_trace((is_lit * brightness).round(4), step=3600)
    return lambda regimes=None: scenario(NODE, sync=AGE, regimes=regimes)


def by_hand(scenario, seconds):
    """Return the plan that waits `seconds(fill)`."""
    plan, fills = silent_plan(scenario), np.arange(1, BANDS) / BANDS
    plan.floors[0, 1:] = np.append(2, fills[1:] * scenario.nodes[0].capacity)
    plan.actions[0, :, 1:] = np.abs(SPACINGS[:, None] - seconds(fills)).argmin(axis=0)
    return plan


def best_by_hand(scenario, rules, **period):
    played = (hm.replay(by_hand(scenario, rule), **period).service for rule in rules)
    return min(service.mean_age_seconds for service in played if service.brown_outs == 0)


def power_laws():
    for wait in (20, 28, 40, 56):
        for power in (1, 2):
            yield lambda fill, wait=wait, power=power: np.minimum(wait / fill**power, 600)


def test_no_rule_by_hand_beats_the_baselines_and_no_baseline_the_plan(office):
    made = office()
    ours, fixed, _, by_store = (each.solution.service for each in hm.compare(made).results)
    assert ours.brown_outs == fixed.brown_outs == by_store.brown_outs == 0
    flat = (lambda fill, wait=wait: wait + 0 * fill for wait in SPACINGS[32:44])
    assert fixed.mean_age_seconds <= best_by_hand(made, flat)
    assert ours.mean_age_seconds <= by_store.mean_age_seconds <= best_by_hand(made, power_laws())


def test_the_plan_carries_over_to_days_that_it_was_not_fitted_to(office):
    plan = hm.solve(office(f'to = "{HALF}"')).plan
    later = hm.replay(plan, start=HALF)
    assert later.service.mean_age_seconds <= best_by_hand(office(), power_laws(), start=HALF)


def test_a_plan_without_a_promise_is_predicted_alike_each_time(office):
    plan = by_hand(office(), lambda fill: 30 / fill)
    assert hm.replay(plan, end="3 days").predicted.gain == hm.evaluate(plan).gain


def test_days_that_a_trace_lacks_do_not_shorten_its_winter(scenario, tmp_path):
    hours = np.arange(60 * 24)
    is_winter = (hours >= 10 * 24) & (hours < 50 * 24)
    light = np.maximum(np.sin((hours % 24 - 6) * np.pi / 12), 0) * np.where(is_winter, 0.004, 0.1)
    for name, kept in (("all.csv", hours), ("log.csv", hours[hours // 24 % 2 == 0])):
        rows = (f"{1715558400 + 3600 * hour},{light[hour]:.6f}\n" for hour in kept)
        (tmp_path / name).write_text("time,P (mW)\n" + "".join(rows))
    node = {"storage": '"8 J"', "sleep_power": '"2 uW"', "initial_charge": 0.5}
    network = scenario(node, sync='every = "1 h"\n[goal]\nobjective = "age"')
    plan = hm.solve(network, "fixed-interval").plan
    assert hm.replay(plan, trace=tmp_path / "all.csv").service.brown_outs == 0
