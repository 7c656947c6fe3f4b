"""The exported C code, compiled with sanitizers, against the Python decoder and the model."""

import json
import shutil
import subprocess
from binascii import crc_hqx
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import HOSTILE_NAME
from networks import many_nodes, paper_network, random_plan, random_scenario

from harvestmac import Encoder, InputError, Rayleigh, export, solve
from harvestmac.files.firmware.payload import recipients_of
from harvestmac.model.plan import sync_states

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
FLAGS = "-std=c99 -Wall -Wextra -Werror -Wpedantic -fsanitize=address,undefined"
RELEASED = Path(__file__).with_name("released")  # what the first release made of `paper_network`


def compiled(plan, folder, *flags, **options):
    """Return a function that sends commands to the driver, and returns its answers."""
    if not (folder / "node.c").exists():
        export(plan, folder / "node.c", **options)
    sources = [folder / "node.c", Path(__file__).with_name("driver.c")]
    build = ["cc", *FLAGS.split(), "-fno-sanitize-recover=all", *flags, f"-I{folder}", *sources]
    subprocess.run([*build, "-o", folder / "driver"], check=True)

    def ask(commands):
        text = "\n".join(" ".join(map(str, command)) for command in commands)
        done = subprocess.run(
            folder / "driver",
            input=text.encode(),
            capture_output=True,
            env={"ASAN_OPTIONS": "detect_leaks=0"},
            check=False,
        )
        assert done.returncode == 0, done.stderr.decode()
        *answers, name = done.stdout.decode().split("\n", len(commands))
        assert name == plan.scenario.names[0] + "\n"
        return [answer == "1" for answer in answers]

    return ask


def loading(node, payload):
    return ("P", node + 1, len(payload), *payload)


def cases(value, chance):
    """Yield (reading, draw, sends) on both sides of the model's own threshold for `chance`."""
    threshold, tie = value.threshold(chance)
    if chance == 0:
        yield 2**31 - 1, 0, False
    elif isinstance(value, Rayleigh) and chance == 1:
        yield -(2**31), 2**32 - 1, True
    elif isinstance(value, Rayleigh):
        edge = round(1000 * np.log10(np.expm1(threshold)))
        yield from [(edge - 1, 0, False), (edge, 2**32 - 1, True)]
    else:
        for rank, atom in enumerate(sorted(value.atoms()[0])):
            for draw in np.clip([tie * 2**32 - 9, tie * 2**32 + 9], 9, 2**32 - 9).astype(int):
                yield (
                    rank,
                    draw,
                    bool(atom > threshold or (atom == threshold and draw < tie * 2**32)),
                )


def check_decisions(ask, encoder, node, payload, load):
    schedule, value = encoder.decode(payload, node), encoder.plan.scenario.nodes[node].value
    by_chance = {chance: list(cases(value, chance)) for chance in np.unique(schedule.rows)}
    commands, expected = [load], [True]
    for age in [*range(4 * len(schedule.rows)), 2**32 - 1]:
        row = schedule.row(age)
        for level, chance in [*enumerate(row), (2**32 - 1, row[-1])]:
            for reading, draw, sends in by_chance[chance]:
                commands.append(("D", age, level, reading, draw))
                expected.append(sends)
    assert ask(commands) == expected
    return any(expected[1:])


@pytest.mark.parametrize("max_bytes", [16, 100])
def test_the_paper_network(tmp_path, max_bytes):
    plan = solve(paper_network()).plan
    encoder = Encoder(plan, max_bytes)
    ask = compiled(plan, tmp_path, max_bytes=max_bytes, table=True)
    for batteries in ([0, 0], [3, 8], [8, 8]):
        for node, payload in enumerate(encoder.payloads(batteries)):
            from_flash = ("S", node + 1, 9 * batteries[0] + batteries[1])
            check_decisions(ask, encoder, node, payload, from_flash)
            assert check_decisions(ask, encoder, node, payload, loading(node, payload))
    assert ask([("S", 1, 81), ("D", 0, 8, 9999, 0), ("S", 3, 0)]) == [False] * 3


@pytest.mark.parametrize("seed", range(6))
def test_random_plans(tmp_path, seed):
    plan = random_plan(random_scenario(seed, nodes=2), seed)
    encoder, ask = Encoder(plan), compiled(plan, tmp_path, table=True)
    for state in list(sync_states(plan.scenario))[::5]:
        known = {"batteries": state.batteries, "phase": state.phase, "regime": state.regime}
        for node, payload in enumerate(encoder.payloads(**known)):
            check_decisions(
                ask, encoder, node, payload, ("S", node + 1, encoder.state_index(**known))
            )


@pytest.mark.parametrize("method", ["best-response", "round-robin"])
def test_runs_and_bands_on_one_node_of_many(tmp_path, method):
    plan = solve(many_nodes(20, 0.8, capacity=30), method, time_limit=0.5).plan
    encoder = Encoder(plan, 30)
    ask = compiled(plan, tmp_path, "-DHM_NODE=4", max_bytes=30, time_limit=0.2)
    payloads = encoder.payloads([20] * 20, slot=7)
    assert payloads[3][2] + 1 < 29
    assert check_decisions(ask, encoder, 3, payloads[3], loading(3, payloads[3]))
    assert ask([loading(4, payloads[4])]) == [False]


def test_released_code_takes_what_is_sent_now_but_no_spacing(tmp_path):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    plan = solve(paper_network()).plan
    encoder, ask = Encoder(plan, 51), compiled(plan, tmp_path)
    for node, payload in enumerate(encoder.payloads([3, 8])):
        assert check_decisions(ask, encoder, node, payload, loading(node, payload))
    nodes = [replace(node, min_interval=5) for node in plan.scenario.nodes]
    spaced = Encoder(replace(plan, scenario=replace(plan.scenario, nodes=nodes)))
    assert ask([loading(0, spaced.payloads([3, 8])[0])]) == [False]


@pytest.mark.parametrize("kind", ["tabulated", "paced"])
def test_a_released_payload_still_decodes(tmp_path, kind):
    sample = json.loads((RELEASED / "payload.json").read_text())
    plan, payload = solve(paper_network(), kind=kind).plan, bytes.fromhex(sample["payload"])
    encoder = Encoder(plan)
    schedule = encoder.decode(payload, 0)
    assert schedule.loop_from == sample["loop_from"]
    assert schedule.rows == pytest.approx(np.array(sample["rows"]), abs=1e-6)
    ask = compiled(plan, tmp_path, time_limit=0.1)
    assert check_decisions(ask, encoder, 0, payload, loading(0, payload))


def test_damaged_payloads_are_rejected_and_silence_the_node(tmp_path):
    scenario = paper_network()
    named = replace(scenario.nodes[0], name=HOSTILE_NAME + "??/\\\nµ")
    plan = solve(replace(scenario, nodes=[named, scenario.nodes[1]])).plan
    encoder, ask = Encoder(plan), compiled(plan, tmp_path)
    good, foreign = encoder.payloads([8, 0])
    number = int.from_bytes(good)
    damaged = [good[:size] for size in range(len(good))] + [foreign, good + b"\0", bytes(200)]
    damaged += [(number ^ 1 << bit).to_bytes(len(good)) for bit in range(8 * len(good))]
    sending = ("D", 0, 8, 9999, 0)
    commands = [c for bad in damaged for c in (loading(0, good), sending, loading(0, bad), sending)]
    assert ask(commands) == [True, True, False, False] * len(damaged)
    for bad in damaged:
        with pytest.raises(InputError, match="damaged"):
            encoder.decode(bad, 0)


def test_both_decoders_agree_on_nonsense_with_a_right_checksum(tmp_path):
    plan = solve(paper_network()).plan
    encoder, ask = Encoder(plan, 30), compiled(plan, tmp_path)
    random, key = np.random.default_rng(0), recipients_of(plan.scenario)[0].key(1)
    commands, expected = [], []
    for entry in encoder.table() * 30:
        content = bytearray(entry[0][: -2 - random.choice([0, 0, 0, 1, 9])])
        content[random.integers(len(content))] ^= int(random.integers(256))
        payload = bytes(content) + crc_hqx(content, key).to_bytes(2)
        age, level = random.integers(300), random.integers(9)
        commands += [loading(0, payload), ("D", age, level, 2**31 - 1, 0)]
        try:
            expected += [True, bool(encoder.decode(payload, 0).row(age)[level] > 0)]
        except InputError:
            expected += [False, False]
    assert 200 < sum(expected[::2]) < 2000
    assert ask(commands) == expected
