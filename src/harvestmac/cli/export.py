"""harvestmac export"""

from pathlib import Path
from typing import Annotated

import typer

from harvestmac.cli import options
from harvestmac.cli.output import showing_progress


def export(
    plan_path: options.PlanPath,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="Where to write.")],
    file_format: Annotated[str, typer.Option("--format", metavar="F", help="json.")] = "json",
) -> None:
    """Write all of a plan's schedules for another program."""
    import harvestmac
    from harvestmac.files.schedules_json import plan_json
    from harvestmac.support.atomic import write_atomically

    options.check_output(output, plan_path)
    with showing_progress():
        write_atomically(output, plan_json(harvestmac.load_plan(plan_path)))
