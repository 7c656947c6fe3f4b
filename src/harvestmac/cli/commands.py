"""The list of commands."""

import typer

from harvestmac.cli import (
    compare,
    decmdp,
    evaluate,
    export,
    init,
    report,
    reproduce,
    schedule,
    simulate,
    size,
    solve,
    sweep,
    trace,
    tune,
)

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
    evaluate.evaluate,
    simulate.simulate,
    schedule.schedule,
    export.export,
    report.report,
    size.size,
    tune.tune,
    sweep.sweep,
    trace.trace,
    reproduce.reproduce,
):
    app.command()(command)
app.add_typer(decmdp.app, name="decmdp")
