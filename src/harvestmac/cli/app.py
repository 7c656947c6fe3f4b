"""The program's entry point: the list of commands, and exit statuses."""

import gc
import os
import sys
from importlib import import_module
from importlib.util import find_spec

import typer

from harvestmac.cli import decmdp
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
for _name in [
    "init",
    "solve",
    "compare",
    "simulate",
    "schedule",
    "export",
    "report",
    "tune",
    "sweep",
    "trace",
    "reproduce",
]:
    if find_spec(f"harvestmac.cli.{_name}"):
        app.command()(getattr(import_module(f"harvestmac.cli.{_name}"), _name))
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
