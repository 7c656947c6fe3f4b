"""The program's entry point, and its exit statuses.

It imports nothing of ours until Ctrl-C is handled.
"""

import gc
import os
import sys

BAD_INPUT = 2
CLOSED_PIPE = 141  # what a shell reports of any program whose reader has gone


def main() -> None:
    # Set before NumPy loads, this also spares starting threads that would only be held idle.
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["MKL_NUM_THREADS"] = "1"
    # Start-up makes many objects and little garbage, so frequent collections only cost time.
    gc.set_threshold(1_000_000)
    try:
        from harvestmac.cli.interrupt import run_interruptibly

        run_interruptibly(_run)
    except KeyboardInterrupt:  # during that import
        sys.exit(130)
    finally:
        gc.freeze()  # spares the collections at exit


def _run() -> None:
    from harvestmac.cli.commands import app
    from harvestmac.cli.output import print_error
    from harvestmac.cli.streams import guard_streams
    from harvestmac.support.errors import InputError

    outlet = guard_streams()
    status: int | str | None = 0
    try:
        app(prog_name="harvestmac")
    except SystemExit as ending:
        status = ending.code
    except InputError as error:
        sys.stdout.flush()
        print_error(f"Error: {error}")
        status = BAD_INPUT
    sys.stdout.flush()
    if isinstance(outlet.failure, BrokenPipeError):
        status = status or CLOSED_PIPE
    elif outlet.failure:
        print_error(
            f"Error: standard output cannot be written ({outlet.failure.strerror}). "
            "Send it to another place."
        )
        status = status or BAD_INPUT
    sys.exit(status)
