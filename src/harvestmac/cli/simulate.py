"""harvestmac simulate"""

from typing import TYPE_CHECKING, Annotated

import typer

from harvestmac.cli import options, replaying
from harvestmac.cli import trace as reading
from harvestmac.cli.output import print_facts, print_json, showing_progress
from harvestmac.cli.physical import physical_document, print_rates
from harvestmac.cli.results import evaluation_document, fairness_text, gain_text, print_nodes
from harvestmac.support.progress import notice

if TYPE_CHECKING:
    from harvestmac.studies.replay import Replay


@reading.with_reading_options
def simulate(
    plan_path: options.PlanPath,
    slots: Annotated[
        int | None,
        typer.Option(metavar="N", help="Slots to count after a warm-up, or the most to replay."),
    ] = None,
    seed: options.Seed = 0,
    replay: replaying.Wanted = False,
    start: replaying.Start = None,
    end: replaying.End = None,
    files: replaying.Files = None,
    as_json: options.AsJson = False,
    **settings: str | None,
) -> None:
    """Play a plan slot by slot, on its model or on a trace."""
    import harvestmac

    replayed: Replay | None = None
    with showing_progress():
        plan = harvestmac.load_plan(plan_path)
        traces = replaying.given_traces(files, **settings)
        if replay or traces or start or end:
            from harvestmac.studies.replay import replay as replay_plan

            replayed = replay_plan(plan, traces, start=start, end=end, slots=slots, seed=seed)
        elif plan.scenario.physical and plan.scenario.physical.regime_floors:
            notice("This plays the fitted model. Add --replay to play the trace itself.")
        result = replayed or harvestmac.simulate(plan, slots=slots, seed=seed)
    if as_json:
        print_json(
            replaying.replay_document(plan.scenario, replayed)
            if replayed
            else evaluation_document(result) | physical_document(plan.scenario, result)
        )
        return
    facts = _replay_facts(replayed) if replayed else [("Gain", gain_text(result))]
    print_facts([*facts, ("Fairness", fairness_text(result))])
    print_nodes(result)
    print_rates(plan.scenario, result)


def _replay_facts(replay: "Replay") -> list[tuple[str, str]]:
    off = f", {replaying.prediction_error(replay)} from the replay" if replay.gain else ""
    return [
        ("Replayed gain", gain_text(replay)),
        ("Model predicts", gain_text(replay.predicted) + off),
        *replaying.replay_facts(replay),
    ]
