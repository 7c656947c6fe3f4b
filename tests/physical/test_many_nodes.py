"""Networks in joules that are played in parts, or by a few nodes that stand in for the rest."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

import harvestmac as hm
from harvestmac.in_joules import measuring
from harvestmac.in_joules.play import Play
from harvestmac.in_joules.recording import recording_for
from harvestmac.in_joules.split_play import SplitPlay, played_nodes
from harvestmac.in_joules.timeline import timeline_of
from harvestmac.model import similar
from harvestmac.support.progress import Deadline

HOURLY = 'every = "1 h"\nenergy = "0.2 mJ"\nloss = {loss}\n[goal]\nobjective = "age"'


@pytest.fixture
def sunlit(scenario, write_trace):
    """Make a scenario with a kind for each (count, millijoules, scale), in four days of sun."""
    hours = np.arange(96) + 0.5
    days = np.repeat([0.02, 0.05, 0.01, 0.03], 24)
    write_trace((np.maximum(np.sin((hours - 6) * np.pi / 12), 0) * days).round(6), step=3600)

    def make(*kinds, loss=0):
        usual = {"sleep_power": '"0.5 uW"', "initial_charge": 0.5, "packet_loss": loss}
        nodes = (
            {"count": n, "storage": f'"{mj} mJ"', "harvest": f'{{trace="log.csv", scale={scale}}}'}
            for n, mj, scale in kinds
        )
        return scenario(*(usual | node for node in nodes), sync=HOURLY.format(loss=loss))

    return make


@pytest.mark.parametrize("threads", ["1", "3"])
@pytest.mark.parametrize("loss", [0, 0.2])
def test_a_play_in_parts_is_the_play_of_all(sunlit, monkeypatch, threads, loss):
    network = sunlit((4, 20, 1), (3, 200, 0.5), loss=loss)
    plan, recording = hm.solve(network, "send-when-able").plan, recording_for(network)
    monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
    timeline, found = timeline_of(plan, *recording), []
    for play in (kind(plan, recording.supply, timeline, 5) for kind in (Play, SplitPlay)):
        for end in (1, 4_321, recording.slots):
            play.advance(end)
        found.append(play.evaluation("", (0.0, 0.0), cut=False))
    assert found[0].service.brown_outs > 0
    assert found[0] == found[1]


def test_each_node_is_played_by_one_of_its_kind(sunlit):
    plan = hm.solve(sunlit((3, 50, 1), (200, 90, 1), (37, 50, 2)), "send-when-able").plan
    played, copied = played_nodes(plan, 0.1)
    assert np.bincount(plan.kind_of[played]).tolist() == [3, 20, 8]
    assert (plan.kind_of[played[copied]] == plan.kind_of).all()
    assert (copied[played] == np.arange(len(played))).all()


@pytest.mark.parametrize("loss", [0, 0.2])
def test_stand_ins_give_the_figures_of_all_within_their_error(sunlit, loss):
    network = sunlit((300, 40, 1), (100, 200, 0.3), loss=loss)
    plan, recording = hm.solve(network, "round-robin").plan, recording_for(network)
    whole = measuring.play_whole(plan, recording, 1, Deadline())
    few = measuring.estimate(plan, recording, 1, Deadline(), seconds=0.005)
    assert few.service.is_sample and not whole.service.is_sample
    assert re.search(r"by \d\d of the 400 nodes$", few.service.period)
    assert [node.name for node in few.service.nodes] == list(network.names)
    for key in ("gain", "mean_age", "peak_age"):
        error = math.hypot(*(getattr(each, f"{key}_stderr") for each in (few, whole)))
        assert 0 < error < 0.05 * getattr(whole, key)
        assert getattr(few, key) == pytest.approx(getattr(whole, key), abs=3 * error)


def test_rules_borrowed_from_similar_kinds_lose_little(sunlit, monkeypatch):
    random = np.random.default_rng(0)
    sizes = zip(random.uniform(100, 160, 24).round(), random.uniform(1, 1.6, 24), strict=True)
    network = sunlit(*((1, millijoules, scale) for millijoules, scale in sizes))
    own = hm.solve(network).service
    monkeypatch.setattr(similar, "_FEW_KINDS", 6)
    network = replace(network)
    typical, poorest = similar.stand_ins(network)
    watts = np.array([max(node.harvest_watts) for node in network.physical.hardware])
    assert 1 < len(set(typical)) <= 6
    assert (watts[poorest] <= watts).all() and (poorest[typical] == poorest).all()
    borrowed = hm.solve(network).service
    assert borrowed.brown_outs == own.brown_outs == 0
    assert borrowed.mean_age_seconds < 1.03 * own.mean_age_seconds
