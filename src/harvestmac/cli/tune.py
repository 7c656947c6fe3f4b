"""harvestmac tune"""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from harvestmac.cli import options
from harvestmac.cli.output import print_facts, print_json, print_table, showing_progress
from harvestmac.cli.physical import si_text
from harvestmac.cli.results import bound_facts, gain_text, solution_document
from harvestmac.planning.methods import DEFAULT_METHOD
from harvestmac.support.errors import located

if TYPE_CHECKING:
    from harvestmac import Tuning


def tune(
    scenario_path: options.ScenarioPath,
    output: options.PlanOutput = None,
    pattern: Annotated[
        str | None, typer.Option(metavar="P", help="periodic or random. By default both.")
    ] = None,
    method: options.Method = DEFAULT_METHOD,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Try no further rate after this long.")
    ] = None,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Find the best SYNC rate, when a SYNC has a price."""
    import harvestmac

    if output:
        options.check_output(output, scenario_path)
    with showing_progress():
        scenario = harvestmac.load_scenario(scenario_path)
        with located(scenario_path):
            tuning = harvestmac.tune(
                scenario, method, pattern=pattern, seed=seed, time_limit=time_limit
            )
    if output:
        harvestmac.save_plan(tuning.solution.plan, output)
    if as_json:
        trials = {"trials": [asdict(trial) for trial in tuning.trials]}
        cut = {"limit_reached": tuning.limit_reached or tuning.solution.limit_reached}
        print_json(solution_document(tuning.solution) | asdict(tuning.best) | trials | cut)
        return
    print_facts(_facts(tuning) + [("Saved to", str(output))] * bool(output))
    print()
    highest = tuning.best.gain or 1.0
    print_table(
        ["Pattern", "Slots per SYNC", "Gain", "Of the best"],
        [
            [t.pattern, f"{t.interval:.4g}", f"{t.gain:#.6g}", f"{t.gain / highest:.2%}"]
            for t in tuning.trials
        ],
    )


def _facts(tuning: "Tuning") -> list[tuple[str, str]]:
    best, physical = tuning.best, tuning.solution.plan.scenario.physical
    spacing = f"{best.pattern}, one in {best.interval:.4g} slots"
    if physical:
        spacing += f" ({si_text(best.interval * physical.slot_seconds, 's')})"
    periodic = best.pattern == "periodic"
    setting = f"every = {best.interval}" if periodic else f"probability = {1 / best.interval:.3g}"
    facts = [
        ("Best SYNC", spacing),
        ("In [sync]", setting),
        ("Gain", gain_text(tuning.solution)),
        *bound_facts(tuning.solution),
    ]
    if tuning.limit_reached:
        facts.append(("Stopped", "at a limit of the search, with the best found so far"))
    return facts
