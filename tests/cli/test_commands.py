import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, refusal, run, run_json
from networks import many_nodes

import harvestmac as hm

EXAMPLE = ROOT / "examples" / "two-nodes.toml"


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    path = tmp_path_factory.mktemp("solved") / "plan.json"
    return path, run_json("solve", EXAMPLE, "-o", path)


def test_solve(solved):
    _, result = solved
    assert (result["method"], result["kind"]) == ("best-response", "tabulated")
    assert result["gain"] >= 0.999 * 0.649538
    assert result["gain_stderr"] == 0
    assert result["upper_bound"] == pytest.approx(0.66662245, abs=1e-7)
    assert [node["name"] for node in result["nodes"]] == ["near", "far"]
    assert sum(node["reward"] for node in result["nodes"]) == pytest.approx(result["gain"])


def test_simulate_agrees_with_solve(solved):
    path, result = solved
    played = run_json("simulate", path, "--slots", 400_000, "--seed", 3)
    assert abs(played["gain"] - result["gain"]) < 4 * played["gain_stderr"] < 0.01


def test_schedule_and_export_agree(solved, tmp_path):
    path, _ = solved
    assert run("export", path, "--format", "json", "-o", tmp_path / "all.json").returncode == 0
    entries = json.loads((tmp_path / "all.json").read_text())["entries"]
    assert len(entries) == 81
    (entry,) = (entry for entry in entries if entry["batteries"] == [3, 8])
    assert entry["phase"] == 0
    assert entry["schedules"] == run_json("schedule", path, "--batteries", "3,8")["schedules"]


def test_an_online_plan_through_the_same_commands(tmp_path):
    hm.save_scenario(many_nodes(6, 0.8), tmp_path / "six.toml")
    result = run_json("solve", "six.toml", "-o", "plan.json", cwd=tmp_path)
    assert result["kind"] == "online"
    handed = run_json("schedule", "plan.json", "--batteries", "0,1,2,3,4,8", cwd=tmp_path)
    expected = hm.load_plan(tmp_path / "plan.json").schedules([0, 1, 2, 3, 4, 8])
    assert tuple(hm.Schedule(**each) for each in handed["schedules"]) == expected


def test_init_writes_a_scenario_and_destroys_nothing(tmp_path):
    assert run("init", cwd=tmp_path).returncode == 0
    assert hm.load_scenario(tmp_path / "scenario.toml") == hm.load_scenario(EXAMPLE)
    assert "exists already" in refusal("init", cwd=tmp_path)
    assert "input file" in refusal("solve", "scenario.toml", "-o", "scenario.toml", cwd=tmp_path)


def test_names_stay_text_in_the_terminal(tmp_path):
    name = '</script>"*/=cmd()[red]'
    nodes = [hm.Node(1, 1, 0.5, name=name), hm.Node(1, 1, 0.5, name="\x1b[2J")]
    hm.save_scenario(hm.Scenario(nodes, hm.Sync(0.5)), tmp_path / "s.toml")
    printed = run("solve", tmp_path / "s.toml").stdout
    assert name in printed
    assert "\x1b" not in printed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "missing.toml"], "missing.toml: cannot be read"),
        (["solve", EXAMPLE, "--method", "alhoa"], "Did you mean 'aloha'?"),
        (["solve", EXAMPLE, "--time-limit", "-1"], "positive number of seconds"),
        (["solve", EXAMPLE, "-o", "no/such/plan.json"], "does not exist"),
        (["simulate", EXAMPLE], "not a plan file"),
        (["schedule", "PLAN", "--batteries", "3,9"], "'far' is 9"),
        (["schedule", "PLAN", "--batteries", "3"], "one for each node"),
    ],
)
def test_bad_input_gets_one_message(solved, arguments, message):
    assert message in refusal(*(solved[0] if word == "PLAN" else word for word in arguments))


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_ends_cleanly_and_saves_the_best_plan(solved, tmp_path):
    output = tmp_path / "plan.json"
    output.write_text("old")
    command = [sys.executable, "-m", "harvestmac", "solve", EXAMPLE, "--time-limit", "300"]
    with subprocess.Popen(
        [*command, "-o", output],
        stderr=subprocess.PIPE,
        text=True,
        # A test run in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert any(line.startswith("Round") for line in process.stderr)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130
    (saved,) = tmp_path.iterdir()
    assert hm.evaluate(hm.load_plan(saved)).gain > 0.6


def test_help_imports_nothing_heavy():
    probe = "import sys, harvestmac.cli.app, harvestmac.cli.commands; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", probe], text=True).split()
    assert not {"numpy", "numba", "pandas", "matplotlib", "scipy"} & set(loaded)


def test_a_figure_that_there_was_no_time_for_is_null(tmp_path):
    hm.save_plan(hm.solve(many_nodes(3, 0.5), "round-robin").plan, tmp_path / "plan.json")
    options = ("simulate", tmp_path / "plan.json", "--time-limit", 1e-9)
    result = run_json(*options)
    assert (result["gain"], result["gap"], result["limit_reached"]) == (None, None, True)
    assert result["nodes"][0]["reward"] is None
    text = run(*options).stdout
    assert "unknown" in text
    assert "nan" not in text


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_the_result_is_printed_though_the_plan_cannot_be_saved():
    done = run(
        "solve", ROOT / "examples" / "two-nodes.toml", "--method", "aloha", "-o", "/dev/full"
    )
    assert (done.returncode, "Gain" in done.stdout) == (2, True)
    assert "cannot be written" in done.stderr


def test_the_physical_template_loads_without_a_warning(tmp_path, caplog):
    assert run("init", "--physical", cwd=tmp_path).returncode == 0
    text = (tmp_path / "scenario.toml").read_text()
    optional = re.sub(
        r"(?m)^# (?=(clock_drift|bit_rate|loss|leakage|charger_\w+|packet_loss) =)", "", text
    )
    (tmp_path / "scenario.toml").write_text(optional)
    assert hm.load_scenario(tmp_path / "scenario.toml").sync.loss > 0
    assert not caplog.text
