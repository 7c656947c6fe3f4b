"""The reading options in a scenario, in a saved plan and on the command line."""

import inspect
import json
from dataclasses import fields

import pytest
from typer.testing import CliRunner

import harvestmac as hm
from harvestmac.cli.commands import app
from harvestmac.model.harvester import TraceFile

SCENARIO = """
[physical]
slot = "10 s"
[sync]
probability = 0.2
[[node]]
storage = "4 mJ"
packet_energy = "2 mJ"
harvest = {{ trace = "log.csv", {} }}
"""
# Each setting changes the mean. That of the roof is (20 + 0 + 4 × 40 + 4 × 10) / 10 = 22 uA.
CURRENTS = "t (s),other (W)\n0,1\n1,1\n\nt (min),sensor,I (uA)\n" + "".join(
    f"{minute},roof,{value}\n{minute},wall,1\n"
    for minute, value in [(0, 20), (1, ""), (2, 40), (6, 10), (7, 10), (8, 10), (9, 10)]
)
SETTINGS = {"table": 2, "series": "roof", "voltage": "2 V", "missing": "zero", "gaps": "hold"}


def scenario(folder, text, **keys):
    (folder / "log.csv").write_text(text)
    harvest = ", ".join(f"{key} = {json.dumps(value)}" for key, value in keys.items())
    (folder / "site.toml").write_text(SCENARIO.format(harvest))
    return hm.load_scenario(folder / "site.toml")


@pytest.mark.parametrize(
    ("text", "keys", "watts"),
    [
        (CURRENTS, SETTINGS, 44e-6),
        ("t (min),U (V)\n0,2\n9,2\n", {"resistance": "100 kohm"}, 40e-6),
        ("t (min),lux\n0,400\n9,600\n", {"power": "20 uW", "illuminance": "200 lux"}, 50e-6),
    ],
    ids=["current", "voltage", "lux"],
)
def test_settings_survive_in_a_saved_plan(tmp_path, text, keys, watts):
    solution = hm.solve(scenario(tmp_path, text, **keys), method="round-robin")
    hm.save_plan(solution.plan, tmp_path / "plan.json")
    assert hm.replay(hm.load_plan(tmp_path / "plan.json")).harvest_watts == pytest.approx(watts)


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("lux", {"scale": 1}, "needs a cell.*illuminance"),
        ("lux", {"area": "1 cm^2", "efficiency": 0.1}, "needs a cell"),
        ("lux", {"power": "20 uW"}, "at a stated illuminance"),
        ("lux", {"power": "20 uW", "illuminance": "2 W"}, "The illuminance is '2 W'"),
        ("P (mW)", {"power": "20 uW", "illuminance": "200 lux"}, "That is power"),
    ],
)
def test_the_harvester_must_suit_the_trace(tmp_path, name, keys, message):
    with pytest.raises(hm.InputError, match=message):
        scenario(tmp_path, f"t (min),{name}\n0,400\n9,600\n", **keys)


def test_every_command_takes_every_setting(tmp_path):
    names = {field.name for field in fields(TraceFile)}
    assert names == set(inspect.signature(hm.read_trace).parameters)
    for command in ("trace", "simulate", "compare"):
        shown = CliRunner().invoke(app, [command, "--help"]).stdout
        assert [name for name in names if f"--{name} " not in shown] == ["path"]
    solution = hm.solve(
        scenario(tmp_path, "t (s),P (uW)\n0,9\n60,9\n", scale=1), method="round-robin"
    )
    hm.save_plan(solution.plan, tmp_path / "plan.json")
    (tmp_path / "new.csv").write_text(CURRENTS)
    flags = [f"--{name}={value}" for name, value in SETTINGS.items()]
    command = ["simulate", f"{tmp_path}/plan.json", f"--trace={tmp_path}/new.csv", "--json", *flags]
    result = json.loads(CliRunner().invoke(app, command).stdout)
    assert result["replay"]["harvest_watts"] == pytest.approx(44e-6)
