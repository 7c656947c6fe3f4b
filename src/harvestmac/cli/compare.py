"""harvestmac compare"""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from harvestmac.cli import options, replaying
from harvestmac.cli import trace as reading
from harvestmac.cli.output import print_facts, print_json, print_table, showing_progress
from harvestmac.cli.physical import figure_text, physical_document, print_conversion
from harvestmac.cli.results import evaluation_document
from harvestmac.planning.methods import BASELINES, DEFAULT_METHOD, METHODS, methods_named
from harvestmac.support.errors import located

if TYPE_CHECKING:
    from harvestmac.model.scenario import Scenario
    from harvestmac.studies.compare import Comparison, MethodResult


@reading.with_reading_options
def compare(
    scenario_path: options.ScenarioPath,
    methods: Annotated[
        list[str] | None,
        typer.Option(
            metavar="M,M",
            help=f"Any of: {', '.join(METHODS)}. By default {DEFAULT_METHOD} and the baselines.",
        ),
    ] = None,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Solve for this long at most with each method."),
    ] = None,
    seed: options.Seed = 0,
    replay: replaying.Wanted = False,
    start: replaying.Start = None,
    end: replaying.End = None,
    slots: Annotated[
        int | None, typer.Option(metavar="N", help="The most slots to replay.")
    ] = None,
    files: replaying.Files = None,
    as_json: options.AsJson = False,
    **settings: str | None,
) -> None:
    """Show methods side by side, in the model or on measured harvest."""
    import harvestmac

    names = [method.name for method in methods_named(methods or (DEFAULT_METHOD, *BASELINES))]
    with showing_progress():
        scenario = harvestmac.load_scenario(scenario_path)
        traces = replaying.given_traces(files, **settings)
        played: dict[str, Any] = {"trace": traces, "start": start, "end": end, "slots": slots}
        with located(scenario_path):
            comparison = harvestmac.compare(
                scenario, names, seed=seed, time_limit=time_limit, replay=replay, **played
            )
    if as_json:
        print_json(
            {
                "upper_bound": comparison.upper_bound,
                "bound_source": comparison.bound_source,
                "results": [_document(scenario, result) for result in comparison.results],
            }
        )
        return
    print_conversion(scenario)
    _print_comparison(scenario, comparison)


def _document(scenario: "Scenario", result: "MethodResult") -> dict[str, Any]:
    """With a replay, the figures are the replayed ones, as for `simulate`."""
    document = {"method": result.method, "seconds": result.seconds, "refusal": result.refusal}
    solution = result.solution
    if solution is None:
        return document | {"gain": None, "gain_stderr": None, "gap": None}
    if result.replay:
        document |= replaying.replay_document(scenario, result.replay)
    else:
        document |= evaluation_document(solution) | physical_document(scenario, solution)
    return document | {
        "kind": solution.plan.kind,
        "gap": solution.gap,
        "limit_reached": solution.limit_reached,
    }


def _print_comparison(scenario: "Scenario", comparison: "Comparison") -> None:
    results = comparison.results
    rows = [_cells(scenario, result) for result in results if result.solution]
    print_table(list(rows[0]), [list(row.values()) for row in rows])
    facts = [("Upper bound", f"{comparison.upper_bound:.6g} ({comparison.bound_source})")]
    if replay := next((result.replay for result in results if result.replay), None):
        facts = [("Model's bound", facts[0][1]), *replaying.replay_facts(replay)]
    if cut := [r.method for r in results if r.solution and r.solution.limit_reached]:
        facts.append(("Stopped", f"at a limit, with the best found so far: {', '.join(cut)}"))
    facts += [("Left out", f"{r.method}: {r.refusal}") for r in results if r.refusal]
    print()
    print_facts(facts)


def _cells(scenario: "Scenario", result: "MethodResult") -> dict[str, str]:
    solution, replay = result.solution, result.replay
    assert solution is not None
    shown = replay or solution
    cells = {
        "Method": result.method,
        "Replayed" if replay else "Gain": f"{shown.gain:#.6g}",
        "Std. error": f"{shown.gain_stderr:.2g}" if shown.gain_stderr or replay else "exact",
    }
    if replay:
        cells |= {"Predicted": f"{solution.gain:#.4g}", "Off": replaying.prediction_error(replay)}
    else:
        cells["Gap"] = f"{solution.gap:.2%}"
    cells |= {"Jain": f"{shown.jain_index:.3f}", "Worst node": f"{shown.worst_reward:#.4g}"}
    if physical := physical_document(scenario, shown):
        cells["Packets/h"] = figure_text(physical["packets_per_hour"])
    return cells | {"Seconds": f"{result.seconds:.2f}"}
