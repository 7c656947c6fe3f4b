import csv
import json
from dataclasses import replace

import pytest
from helpers import HOSTILE_NAME, refusal, run, run_json
from networks import paper_network

from harvestmac import Encoder, load_plan, save_plan, solve


@pytest.fixture
def plan(tmp_path):
    scenario = paper_network(sync=0.5, capacity=3)
    names = (HOSTILE_NAME, "=cmd()|µ")
    nodes = [replace(node, name=name) for node, name in zip(scenario.nodes, names, strict=True)]
    save_plan(solve(replace(scenario, nodes=nodes)).plan, tmp_path / "plan.json")
    return tmp_path / "plan.json"


def test_csv_holds_what_json_holds_and_names_stay_text(plan):
    for name in ("all.csv", "all.json"):
        run_json("export", plan, "-o", name, cwd=plan.parent)
    with plan.with_name("all.csv").open(encoding="utf-8-sig", newline="") as stream:
        lines = list(csv.DictReader(stream))
    assert {line["name"] for line in lines} == {HOSTILE_NAME, "'=cmd()|µ"}
    found = [
        ([int(line[f"battery_{n}"]) for n in (1, 2)], [float(line[f"level_{e}"]) for e in range(4)])
        for line in lines
    ]
    entries = json.loads(plan.with_name("all.json").read_text())["entries"]
    assert found == [
        (e["batteries"], r) for e in entries for s in e["schedules"] for r in s["rows"]
    ]


def test_c_reports_the_encoded_gain_and_spares_a_foreign_header(plan):
    arguments = ("export", plan, "--format", "c", "--bytes", 12, "-o", plan.with_name("radio.c"))
    for _ in range(2):
        done = run_json(*arguments)
    assert done["gain"] == pytest.approx(Encoder(load_plan(plan), 12).evaluate().gain)
    assert done["gain"] < done["planned_gain"]
    plan.with_name("radio.h").write_text("mine")
    assert "would be overwritten" in refusal(*arguments)
    assert plan.with_name("radio.h").read_text() == "mine"


def test_schedule_gives_payloads(plan):
    arguments = ("schedule", plan, "--batteries", "1,3", "--bytes", 20)
    done = run_json(*arguments)
    assert done["state_index"] == 7
    assert done["payloads"] == [each.hex() for each in Encoder(load_plan(plan), 20).table()[7]]
    assert HOSTILE_NAME in run(*arguments).stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--format", "cvs", "-o", "x"), "Did you mean 'csv'"),
        (("--table", "-o", "x.json"), "belong to the format 'c'"),
        (("-o", 'a"b.c'), "no name for C code"),
    ],
)
def test_refusals(plan, options, message):
    assert message in refusal("export", plan, *options, cwd=plan.parent)
