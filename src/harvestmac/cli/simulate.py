"""harvestmac simulate"""

from typing import Annotated

import typer

from harvestmac.cli import options
from harvestmac.cli.output import print_facts, print_json, showing_progress
from harvestmac.cli.results import evaluation_document, fairness_text, gain_text, print_nodes


def simulate(
    plan_path: options.PlanPath,
    slots: Annotated[
        int | None, typer.Option(metavar="N", help="Slots to count, after a warm-up.")
    ] = None,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Play a plan slot by slot, and measure its gain."""
    import harvestmac

    with showing_progress():
        result = harvestmac.simulate(harvestmac.load_plan(plan_path), slots=slots, seed=seed)
    if as_json:
        print_json(evaluation_document(result))
        return
    print_facts([("Gain", gain_text(result)), ("Fairness", fairness_text(result))])
    print_nodes(result)
