import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT

PROGRAM = [sys.executable, "-m", "harvestmac"]
posix = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a shell and /dev/full")


def test_an_ascii_terminal_shows_every_name(tmp_path):
    text = (ROOT / "examples" / "two-nodes.toml").read_text("utf-8")
    (tmp_path / "s.toml").write_text(text.replace('"near"', '"Süd ±1"'), "utf-8")
    done = subprocess.run(
        [*PROGRAM, "solve", tmp_path / "s.toml", "--method", "aloha"],
        capture_output=True,
        encoding="ascii",
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        check=True,
    )
    near, far = (line for line in done.stdout.splitlines() if line.startswith(("S\\", "far")))
    assert near.startswith(r"S\xfcd +/-1")
    assert len(near) == len(far)


@posix
@pytest.mark.parametrize("redirection", [">/dev/full", ">&-"])
@pytest.mark.parametrize("command", ["init", "--help"])
def test_output_that_cannot_be_written_is_one_message(tmp_path, command, redirection):
    shell = ["sh", "-c", f'"$@" {redirection}', "sh", *PROGRAM, command]
    done = subprocess.run(shell, capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 2
    (message,) = done.stderr.splitlines()
    assert "standard output cannot be written" in message
    assert (tmp_path / "scenario.toml").exists() == (command == "init")


@posix
@pytest.mark.parametrize("redirection", ["2>/dev/full", "2>&-"])
def test_a_lost_message_keeps_its_status_and_stays_out_of_the_results(redirection):
    shell = ["sh", "-c", f'"$@" {redirection}', "sh", *PROGRAM, "init", __file__]
    done = subprocess.run(shell, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "")


@posix
def test_a_reader_that_has_gone_is_no_error_to_print(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*PROGRAM, "init"], stdout=writing, stderr=subprocess.PIPE, cwd=tmp_path)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")
