import signal
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

# The work ends up in one call that no signal breaks, halfway through writing a file.
PROGRAM = """
import hashlib, os, signal, sys
from pathlib import Path
from harvestmac.cli.interrupt import keeping_best, run_interruptibly
from harvestmac.support.atomic import write_atomically

def stuck(_):
    os.fsync = lambda _: None
    print("stuck", flush=True)
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1, 6400)

def keep(best):
    write_atomically(Path(sys.argv[1]), best)
    print("gain of", best)

def work():
    with keeping_best(keep) as offer:
        for plan in sys.argv[2:]:
            offer(plan)
        os.fsync = stuck
        write_atomically(Path("unfinished"), "text")

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts deaf to it
run_interruptibly(work)
"""


def interrupted(folder, number, *arguments):
    command = [sys.executable, "-c", PROGRAM, *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=folder, text=True, **pipes) as process:
        try:
            assert process.stdout.readline() == "stuck\n"
            process.send_signal(number)
            printed, said = process.communicate(timeout=120)
        finally:
            process.kill()
    assert process.returncode == 130
    return printed, said, {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_the_last_plan_is_kept_and_no_draft(tmp_path, number):
    kept = interrupted(tmp_path, number, "plan", "first", "second")
    assert kept == ("gain of second\n", "", {"plan": "second"})


def test_too_early_for_a_plan(tmp_path):
    kept = interrupted(tmp_path, signal.SIGINT, "plan")
    assert kept == ("", "Interrupted before there was a plan to keep.\n", {})


def test_a_plan_that_cannot_be_saved_is_one_message(tmp_path):
    _, said, _ = interrupted(tmp_path, signal.SIGINT, "gone/plan", "first")
    assert said == "Error: gone/plan: the folder gone does not exist. Create it first.\n"


def test_nothing_is_imported_before_the_signal_is_handled():
    program = (
        "import sys, os, gc; before = set(sys.modules); import harvestmac.cli.app; "
        "print(*sorted(set(sys.modules) - before))"
    )
    imported = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert imported == ["harvestmac", "harvestmac.cli", "harvestmac.cli.app"]
