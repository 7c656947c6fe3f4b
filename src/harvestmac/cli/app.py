"""The program's entry point: the list of commands, and exit statuses."""

import sys

import typer

from harvestmac.cli.output import print_error
from harvestmac.support.errors import InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # plain help starts three times as fast
    context_settings={"help_option_names": ["-h", "--help"]},
)


@app.callback()
def _describe() -> None:
    """Plan channel access for wireless nodes that live on harvested energy."""


def main() -> None:
    try:
        app(prog_name="harvestmac")
    except InputError as error:
        print_error(f"Error: {error}")
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
