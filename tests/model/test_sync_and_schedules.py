import numpy as np
import pytest
from networks import paper_network, random_plan

from harvestmac import InputError, Regimes, Schedule, Sync
from harvestmac.model.schedule import pack


def test_every_is_a_list_with_one_certain_slot():
    assert Sync(every=3) == Sync([1, 0, 0])


def test_regime_jump_averages_over_stretch_lengths():
    sync, step = Sync([0.2, 0, 0.5]), np.array([[0.9, 0.1], [0.3, 0.7]])
    expected = np.zeros((2, 2))
    for phase, weight in ((0, 0.2 / 0.7), (2, 0.5 / 0.7)):
        for length in range(1, 200):
            chance = sync.probability[(phase + length) % 3]
            expected += weight * chance * np.linalg.matrix_power(step, length)
            weight *= 1 - chance
    assert sync.over_stretch(step) == pytest.approx(expected, abs=1e-12)


def test_regime_shares():
    assert Regimes("ab", [[0.9, 0.1], [0.3, 0.7]]).shares == pytest.approx([0.75, 0.25])


def test_a_regime_that_is_never_reached_is_named():
    with pytest.raises(InputError, match="never leads from 'a' to 'b'"):
        Regimes("ab", [[1, 0], [0.3, 0.7]])


def test_a_schedule_loops():
    schedule = Schedule([[0, 0.1], [0, 0.2], [0, 0.3]], loop_from=1)
    assert [schedule.row(age)[1] for age in range(6)] == [0.1, 0.2, 0.3, 0.2, 0.3, 0.2]


def test_packing_loses_nothing():
    short, long = Schedule([[0, 0.5]]), Schedule([[0, 0, 1], [0, 0.25, 0.5]], 1)
    table = pack([[short, long]])
    assert (table.schedule(0, 0, 2), table.schedule(0, 1, 3)) == (short, long)


def test_a_frame_follows_the_running_slot_number():
    table = pack([[Schedule([[0, 0.5]])] * 3])._replace(frame=3)
    schedule = table.schedule(0, 1, 2, slot=5)
    assert [schedule.row(age)[1] for age in range(6)] == [0, 0, 0.5, 0, 0, 0.5]


@pytest.mark.parametrize(
    ("batteries", "options", "message"),
    [
        ([1], {}, "1 battery levels are given for 2 nodes"),
        ([1, 3], {}, "level of 'node 2' is 3"),
        ([1, -1], {}, "level of 'node 2' is -1"),
        ([1, 0.5], {}, "level of 'node 2' is 0.5"),
        ([1, 1], {"phase": 1}, "no SYNC happens in phase 1"),
        ([1, 1], {"phase": 0, "slot": 3}, "slot 3 has phase 1"),
    ],
)
def test_a_wrong_sync_state_is_named(batteries, options, message):
    plan = random_plan(paper_network(sync=Sync(every=2), capacity=2), 0)
    with pytest.raises(InputError, match=message):
        plan.schedules(batteries, **options)
