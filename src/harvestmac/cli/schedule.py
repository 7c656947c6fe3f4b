"""harvestmac schedule"""

from typing import Annotated

import typer

from harvestmac.cli import options
from harvestmac.cli.output import print_json, showing_progress
from harvestmac.cli.results import print_schedule
from harvestmac.support.errors import located


def schedule(
    plan_path: options.PlanPath,
    batteries: Annotated[
        str, typer.Option(metavar="3,8", help="Each node's battery level.", show_default=False)
    ],
    phase: options.Phase = None,
    regime: options.Regime = None,
    slot: Annotated[
        int | None,
        typer.Option(metavar="K", help="The SYNC slot's running number, for round-robin."),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Show the schedules that a plan hands out in one SYNC state."""
    import harvestmac
    from harvestmac.files.schedules_json import schedule_document

    levels = options.battery_levels(batteries, "--batteries")
    with showing_progress():
        plan = harvestmac.load_plan(plan_path)
        with located(plan_path):
            schedules = plan.schedules(levels, phase=phase, regime=regime, slot=slot)
    if as_json:
        print_json({"schedules": [schedule_document(each) for each in schedules]})
        return
    for number, (name, each) in enumerate(zip(plan.scenario.names, schedules, strict=True)):
        print("\n" * (number > 0), end="")
        print_schedule(name, each)
