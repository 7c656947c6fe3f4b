"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ScenarioPath = Annotated[
    Path, typer.Argument(metavar="SCENARIO", help="A scenario file.", show_default=False)
]
PlanPath = Annotated[
    Path, typer.Argument(metavar="PLAN", help="A plan saved by 'solve -o'.", show_default=False)
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Seed = Annotated[int, typer.Option(metavar="N", min=0, help="Seed of all random choices.")]
TimeLimit = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="Work for this long at most, and return the best found."),
]
