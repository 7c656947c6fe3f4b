"""harvestmac compare"""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from harvestmac.cli import options
from harvestmac.cli.output import print_facts, print_json, print_table, showing_progress
from harvestmac.cli.physical import physical_document, print_conversion
from harvestmac.cli.results import evaluation_document
from harvestmac.planning.methods import BASELINES, DEFAULT_METHOD, METHODS
from harvestmac.support.errors import located

if TYPE_CHECKING:
    from harvestmac.planning.solution import Solution
    from harvestmac.studies.compare import Comparison, MethodResult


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
        float | None, typer.Option(metavar="SECONDS", help="Give each method this long at most.")
    ] = None,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Show methods side by side: gain, gap, fairness and time."""
    from harvestmac.files.scenario import load_scenario
    from harvestmac.studies import compare as study

    names = [method.name for method in study.methods_named(methods or (DEFAULT_METHOD, *BASELINES))]
    with showing_progress():
        scenario = load_scenario(scenario_path)
        with located(scenario_path):
            comparison = study.compare(scenario, names, seed=seed, time_limit=time_limit)
    if as_json:
        print_json(
            {
                "upper_bound": comparison.upper_bound,
                "bound_source": comparison.bound_source,
                "results": [_document(result) for result in comparison.results],
            }
        )
        return
    print_conversion(scenario)
    _print_comparison(comparison)


def _document(result: "MethodResult") -> dict[str, Any]:
    document = {"method": result.method, "seconds": result.seconds, "refusal": result.refusal}
    solution = result.solution
    if solution is None:
        return document | {"gain": None, "gain_stderr": None, "gap": None}
    return document | {
        "kind": solution.plan.kind,
        "gap": solution.gap,
        **evaluation_document(solution),
        **physical_document(solution.plan.scenario, solution),
    }


def _print_comparison(comparison: "Comparison") -> None:
    solved = [(r.solution, r.seconds) for r in comparison.results if r.solution is not None]
    rows = [_cells(solution) | {"Seconds": f"{seconds:.2f}"} for solution, seconds in solved]
    print_table(list(rows[0]), [list(row.values()) for row in rows])
    facts = [("Upper bound", f"{comparison.upper_bound:.6g} ({comparison.bound_source})")]
    if cut := [solution.method for solution, _ in solved if solution.limit_reached]:
        facts.append(("Stopped", f"at a limit, with the best found so far: {', '.join(cut)}"))
    facts += [("Left out", f"{r.method}: {r.refusal}") for r in comparison.results if r.refusal]
    print()
    print_facts(facts)


def _cells(solution: "Solution") -> dict[str, str]:
    cells = {
        "Method": solution.method,
        "Gain": f"{solution.gain:#.6g}",
        "Std. error": f"{solution.gain_stderr:.2g}" if solution.gain_stderr else "exact",
        "Gap": f"{solution.gap:.2%}",
        "Jain": f"{solution.jain_index:.3f}",
        "Worst node": f"{solution.worst_reward:#.4g}",
    }
    if physical := physical_document(solution.plan.scenario, solution):
        cells["Packets/h"] = f"{physical['packets_per_hour']:,.1f}"
    return cells
