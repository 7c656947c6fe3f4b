import subprocess
import sys

PROGRAM = """
import logging
from harvestmac.support.compiled import kernel

logging.basicConfig(level=logging.INFO)

@kernel
def double(number):
    return 2 * number

assert double(21) == 42
"""


def notices(*arguments):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True)
    return done.stderr


def test_only_the_first_run_compiles(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    assert "Later runs reuse it" in notices(tmp_path / "program.py")
    assert "Compiling" not in notices(tmp_path / "program.py")


def test_code_that_cannot_be_kept_runs_and_says_so():
    # Code without a file has no cache folder, like a read-only install without a home.
    said = notices("-c", PROGRAM)
    assert "Set NUMBA_CACHE_DIR" in said
    assert "Later runs reuse it" not in said
