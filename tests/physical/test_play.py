"""Properties of the play by events, on random hardware, weather and plans."""

import csv
from dataclasses import astuple, replace

import numpy as np
import pytest
from physical.plain_play import plain_play

import harvestmac as hm
from harvestmac.bounds.foresight import foresight_bound
from harvestmac.in_joules.measuring import play_whole
from harvestmac.in_joules.play import Play
from harvestmac.in_joules.recording import recording_for
from harvestmac.in_joules.rehearsal import rehearse
from harvestmac.in_joules.timeline import timeline_of
from harvestmac.model.paced import BANDS, PacedPlan, kinds_of, silent_plan
from harvestmac.model.plan import FixedPlan, TabulatedPlan, sync_states
from harvestmac.model.schedule import pack
from harvestmac.support.progress import Deadline

SLOTS, STEP = 3000, 7.5


@pytest.fixture
def world(scenario, write_trace):
    """Return a random scenario with nights, and each node's watts in each slot."""

    def make(seed, leaky=False, certain=False):
        random = np.random.default_rng(seed)
        pick = random.choice
        lit = np.cumsum(random.random(int(SLOTS / STEP)) < 0.05) % 2
        milliwatts = (lit * random.exponential(pick([0.05, 0.3, 2]), len(lit))).round(5)
        write_trace(milliwatts, step=STEP)
        scales, nodes = random.uniform(0.5, 1.5, random.integers(1, 3)).round(3), []
        for scale in scales:
            nodes.append(
                {
                    "storage": f'"{pick([1.7, 4.3, 9.1, 60.7])} mJ"',
                    "sleep_power": f'"{pick([0, 3.1, 27.7])} uW"',
                    "harvest": f'{{ trace = "log.csv", scale = {scale} }}',
                    "min_interval": pick([1, 1, 5]),
                    "initial_charge": pick([0, 0.53, 1]),
                    "charger_efficiency": pick([1, 0.83]),
                    "packet_loss": 0 if certain else pick([0, 0.2]),
                    "clock_drift": f'"{pick([0, 1.1])} %"',
                    "leakage": '"90 %/day"' if leaky else 0,
                }
            )
        timing = pick(
            ["every = 20", "every = 7", "probability = 0.05", "probability = [0, 0.3, 0.1]"][
                : 2 if certain else 4
            ]
        )
        sync = (
            f'{timing}\nenergy = "{pick([0, 0.13, 0.61, 1.3])} mJ"\nairtime = {pick([0, 0.5, 2])}'
        )
        sync += (
            ""
            if certain
            else f"\nloss = {pick([0, 0.3])}\n[channel]\ninterference = {pick([1, 0.4])}"
        )
        made = scenario(
            *nodes, sync=sync, regimes="count = 2", physical='slot = "1 s"\npacket_time = "0.5 s"'
        )
        by_slot = np.repeat(milliwatts, 15).reshape(-1, 2).mean(axis=1) / 1e3
        return made, np.outer(by_slot, scales)

    return make


def random_plan(scenario, seed, certain=False):
    random, nodes = np.random.default_rng(seed), scenario.nodes

    def schedule(node):
        rows = random.choice([0, 1] if certain else [0, 0.3, 1], (3, node.capacity + 1))
        return hm.Schedule(rows * (np.arange(node.capacity + 1) >= node.cost), random.integers(3))

    if seed % 3 == 0 and scenario.state_count < 1000:
        table = pack([list(map(schedule, nodes)) for _ in sync_states(scenario)])
        return TabulatedPlan(scenario, "random", table)
    if seed % 3 == 1:
        table = pack([list(map(schedule, nodes)) for _ in scenario.regimes.names])
        return FixedPlan(scenario, "random", table._replace(frame=random.choice([1, len(nodes)])))
    kind_of, control = kinds_of(scenario), "spacing" if certain or seed % 2 else "chance"
    floors = np.sort([random.integers(0, node.capacity + 1, BANDS) for node in nodes])
    floors[:, 0] = 0
    codes = [0, 1, 3, 20, 30] if control == "spacing" else [0, 90, 110, 127]
    actions = random.choice(codes, (len(nodes), len(scenario.regimes), BANDS)).astype(np.uint8)
    periods = np.array([[[1, 0, 0], [3, 0, 0], [2, 8, 0]][random.integers(3)] for _ in nodes])
    offsets = np.array([[1, 4, 0]] * len(nodes)) % np.maximum(periods, 1)
    return PacedPlan(scenario, "random", control, kind_of, floors, actions, periods, offsets)


@pytest.mark.parametrize("seed", range(48))
def test_the_play_by_events_equals_a_plain_one(world, seed):
    made, watts = world(seed)
    plan, recording, log = random_plan(made, seed), recording_for(made), []
    timeline = timeline_of(plan, *recording)
    play = Play(
        plan,
        recording.supply,
        timeline,
        seed,
        log=lambda *rows: log.extend(zip(*rows, strict=True)),
    )
    for end in (1, 777, SLOTS):
        play.advance(end)
    found = play.evaluation("", (0, 0), False)

    def regimes(slot):
        before = watts[slot - 1].sum() if slot else 0
        return [
            int(np.searchsorted(made.physical.regime_floors, before, "right") - 1)
        ] * watts.shape[1]

    expected, nodes = plain_play(plan, play, watts, regimes)
    assert log == expected
    for node, result, service in zip(nodes, found.nodes, found.service.nodes, strict=True):
        assert (
            service.energy.final,
            service.energy.overflow,
            service.energy.sync,
        ) == pytest.approx((node.stored, node.overflow, node.sync), abs=1e-12)
        assert (service.off_share, result.starved_share) == (node.off / SLOTS, node.starved / SLOTS)
        assert result.mean_battery == pytest.approx(
            node.stored_sum / SLOTS / node.quantum, abs=1e-7
        )


@pytest.mark.parametrize("seed", range(100, 116))
def test_the_account_closes_and_the_log_proves_the_figures(world, seed, tmp_path):
    made, watts = world(seed, leaky=seed % 2)
    found = hm.replay(random_plan(made, seed), log=tmp_path / "packets.csv", seed=seed)
    with (tmp_path / "packets.csv").open() as stream:
        header, *rows = csv.reader(stream)
    assert header == ["slot", "node", "delivered"]
    log = np.array(rows, int).reshape(-1, 3)
    assert (np.diff(log[:, 0]) >= 0).all()
    for number, (node, hardware) in enumerate(zip(made.nodes, made.physical.hardware, strict=True)):
        service, own = found.service.nodes[number], log[log[:, 1] == number + 1]
        initial, harvest, *outgoings = astuple(service.energy)
        assert sum(outgoings) == pytest.approx(initial + harvest, rel=1e-9)
        assert min(outgoings) > -1e-12
        assert harvest == pytest.approx(watts[:, number].sum(), rel=1e-9)
        stored, sent = initial, set(own[:, 0])
        for slot in range(SLOTS):  # even with no upkeep, the store could hold no more than this
            stored -= hardware.packet_joules * (slot in sent)
            assert stored > -1e-11
            stored = min(stored + watts[slot, number], hardware.storage_joules)
        assert np.diff(own[:, 0]).min(initial=SLOTS) >= node.min_interval
        gaps = np.diff([0, *own[own[:, 2] == 1, 0], SLOTS])
        assert service.mean_age_seconds == pytest.approx(gaps @ gaps / 2 / SLOTS)
        assert service.longest_silence_seconds == gaps.max()
        assert service.packets_per_hour == pytest.approx(own[:, 2].sum() * 3600 / SLOTS)


@pytest.mark.parametrize("seed", range(200, 220))
def test_no_plan_beats_foresight(world, seed):
    made, _ = world(seed, leaky=seed % 4 == 0, certain=True)
    recording = recording_for(made)
    most, least = (
        foresight_bound(made, *recording, is_age, Deadline()) for is_age in (False, True)
    )
    plans = [random_plan(made, seed + more, certain=True) for more in range(3)]
    plans += [
        hm.solve(replace(made, objective="age"), m).plan
        for m in ("best-response", "send-when-able")
    ]
    for plan in plans:
        found = play_whole(plan, recording, 0, Deadline())
        assert found.gain <= most
        assert found.mean_age >= least


def test_the_busiest_hour(scenario, write_trace, tmp_path):
    write_trace(np.random.default_rng(0).exponential(0.3, 40), step=900)
    made = scenario(
        {"storage": '"50 mJ"'}, sync="every = 60", physical='slot = "0.3 s"\npacket_time = "0.1 s"'
    )
    found = hm.replay(hm.solve(made, "send-when-able").plan, log=tmp_path / "packets.csv")
    slots = np.loadtxt(tmp_path / "packets.csv", delimiter=",", skiprows=1)[:, 0]
    busiest = (np.searchsorted(slots, slots + 12_000) - np.arange(len(slots))).max()
    assert found.service.worst_duty_cycle == pytest.approx(busiest * 0.1 / 3600)


@pytest.mark.parametrize(
    ("leakage", "volts"),
    [
        ('"200 kohm"', lambda t: 5 * np.exp(-t / 2e5)),
        ('"15 uA"', lambda t: 5 - 15e-6 * t),
        ('"30 % a day"', lambda t: np.sqrt(4 + 21 * 0.7 ** (t / 86400))),
    ],
)
def test_leakage_follows_the_closed_form(scenario, leakage, volts):
    capacitor = '{ capacitance = "1 F", min_voltage = "2 V", max_voltage = "5 V" }'
    node = {
        "storage": capacitor,
        "packet_energy": '"1 J"',
        "harvest": 0,
        "initial_charge": 1,
        "leakage": leakage,
    }
    made = scenario(node, sync='every = "1 day"')
    silent = FixedPlan(
        made, "silent", pack([[hm.Schedule(np.zeros((1, made.nodes[0].capacity + 1)))]])
    )
    for seconds in (1000, 150_000):
        left = hm.replay(silent, slots=seconds).service.nodes[0].energy.final
        assert np.sqrt(4 + 2 * left) == pytest.approx(volts(seconds), rel=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_a_rehearsal_is_the_play_of_one_node(scenario, write_trace, seed):
    random = np.random.default_rng(seed)
    write_trace((random.random(48) < 0.6) * random.exponential(0.2, 48).round(4), step=3600)
    node = {
        "storage": f'"{random.choice([6, 80, 3000])} mJ"',
        "sleep_power": '"5 uW"',
        "initial_charge": 0.5,
        "leakage": random.choice(["0", '"20 %/day"']),
        "packet_loss": 0.3 * (seed % 2),
    }
    made = scenario(node, sync='every = 3600\nenergy = "0.2 mJ"\nairtime = 1')
    plan = silent_plan(made)
    plan.floors[0] = np.linspace(0, made.nodes[0].capacity, BANDS).round()
    plan.actions[0, :, 1:], plan.periods[0, 0] = np.linspace(45, 15, BANDS - 1), 3
    recording = recording_for(made)
    quick = rehearse(plan, np.arange(1), recording, timeline_of(plan, *recording), 0, Deadline())[0]
    whole = play_whole(plan, recording, 0, Deadline())
    assert quick.service.brown_outs == whole.service.brown_outs
    assert quick.gain == pytest.approx(whole.gain, abs=0.002 * whole.gain + 4 * whole.gain_stderr)
    allowed = 0.005 * whole.mean_age + 4 * whole.mean_age_stderr
    assert quick.mean_age == pytest.approx(whole.mean_age, abs=allowed)


def test_a_node_that_pays_to_wake_does_so_about_once_a_packet(scenario):
    node = {"storage": '"1 J"', "harvest": '"30 uW"', "wake_energy": '"0.1 mJ"'}
    network = scenario(
        node | {"initial_charge": 0.5}, sync='every = "1 h"\n[goal]\nobjective = "age"'
    )
    own = hm.solve(network, "fixed-interval").service.nodes[0]
    assert own.wake_ups_per_hour == pytest.approx(own.packets_per_hour, rel=0.05)
    assert own.packets_per_hour == pytest.approx(3600 * 30e-6 / 1.1e-3, rel=0.1)
    assert own.energy.sleep == pytest.approx(0.1 * own.energy.packets, rel=0.05)
