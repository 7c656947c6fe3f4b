import re
from dataclasses import replace

import pytest
from networks import many_nodes, paper_network, random_plan

import harvestmac as hm
from harvestmac.files.firmware.airtime import sync_load, warn_if_sync_overruns
from harvestmac.model.physical import Hardware, Physical


def on_radio(plan, bit_rate, airtime=1.0):
    scenario = plan.scenario
    hardware = (Hardware(1.0, 0.1, 0.0, (0.01,)),) * len(scenario.nodes)
    physical = replace(scenario.physical or Physical(1.0, hardware), bit_rate=bit_rate)
    sync = hm.Sync(scenario.sync.probability, airtime=airtime)
    return replace(plan, scenario=replace(scenario, physical=physical, sync=sync))


def test_alike_nodes_share_a_broadcast(sensors):
    encoder = hm.Encoder(sensors)
    sent = [
        encoder.payloads([0] * 6, time=f"{hour}:00", light=light)
        for hour in range(24)
        for light in ("dim", "usual", "bright")
    ]
    load = sync_load(sensors)
    assert load.bytes == sum(max(len(each[node]) for each in sent) for node in (0, 5))
    assert (load.payloads, load.seconds, load.fits) == (2, load.bytes * 8 / 100, True)
    assert sync_load(on_radio(sensors, None)).fits is None


def test_each_fix_works(sensors, caplog):
    plan = on_radio(sensors, 30)
    warn_if_sync_overruns(plan)
    assert f"{sync_load(plan).bytes} bytes" in caplog.text and "airtime is 10 s" in caplog.text
    airtime, budget = map(int, re.search(r'"(\d+) ms".*--bytes (\d+)', caplog.text).groups())
    assert sync_load(plan, budget).fits and not sync_load(plan, budget + 1).fits
    caplog.clear()
    warn_if_sync_overruns(on_radio(sensors, 30, airtime / 10_000))
    assert not caplog.text


def test_a_table_needs_only_an_index(caplog):
    plan = on_radio(random_plan(paper_network(capacity=16), 0), 20)
    warn_if_sync_overruns(plan)
    assert "--table" in caplog.text and "--bytes" not in caplog.text
    assert (sync_load(plan, table=True).bytes, sync_load(plan, table=True).fits) == (2, True)


@pytest.mark.parametrize("method", ["round-robin", "aloha"])
def test_the_bytes_of_a_fixed_plan_are_bounded_closely(method, caplog):
    plan = hm.solve(many_nodes(30, 0.5), method).plan
    sent = max(sum(map(len, hm.Encoder(plan).payloads([0] * 30, slot=k))) for k in (0, 11))
    assert sent <= sync_load(plan).bytes <= 1.5 * sent
    for bit_rate in range(2400, 4000, 240):
        warn_if_sync_overruns(on_radio(plan, bit_rate))
    least = min(map(int, re.findall(r"--bytes (\d+)", caplog.text)))
    assert max(map(len, hm.Encoder(plan, least).payloads([0] * 30))) <= least
