"""The program's entry point: the list of commands, and exit statuses."""

import gc
import os
import sys

import typer

from harvestmac.cli import (
    compare,
    decmdp,
    export,
    init,
    report,
    reproduce,
    schedule,
    simulate,
    solve,
    sweep,
    trace,
    tune,
)
from harvestmac.cli.output import print_error
from harvestmac.support.errors import InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # plain help starts three times as fast
    context_settings={"help_option_names": ["-h", "--help"]},
    help="Plan channel access for wireless nodes that live on harvested energy.",
)
for command in (
    init.init,
    solve.solve,
    compare.compare,
    simulate.simulate,
    schedule.schedule,
    export.export,
    report.report,
    tune.tune,
    sweep.sweep,
    trace.trace,
    reproduce.reproduce,
):
    app.command()(command)
app.add_typer(decmdp.app, name="decmdp")


def main() -> None:
    # Set before NumPy loads, this also spares starting threads that would only be held idle.
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["MKL_NUM_THREADS"] = "1"
    # Start-up makes many objects and little garbage, so frequent collections only cost time.
    gc.set_threshold(200_000)
    try:
        app(prog_name="harvestmac")
    except InputError as error:
        print_error(f"Error: {error}")
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()  # spares the collections at exit
