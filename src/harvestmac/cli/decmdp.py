"""``harvestmac decmdp``: problems in the field's .dpomdp format."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from harvestmac.cli.options import AsJson, TimeLimit
from harvestmac.cli.output import print_facts, print_json, showing_progress

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None)


@app.callback()
def _describe() -> None:
    """Solve or write a Dec-MDP in the .dpomdp format."""


@app.command()
def solve(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A .dpomdp file, which may be gzipped.")
    ],
    horizon: Annotated[int, typer.Option(metavar="H", help="The number of steps.")],
    discount: Annotated[
        float | None, typer.Option(metavar="D", help="Use this in place of the file's discount.")
    ] = None,
    method: Annotated[
        str, typer.Option(metavar="M", help="optimal, or the heuristic wcsp.")
    ] = "optimal",
    backup: Annotated[
        str | None,
        typer.Option(
            metavar="B",
            help="Search on the sawtooth bound, with the backup exhaustive, wcsp-exclusion or "
            "branch-and-bound.",
        ),
    ] = None,
    gap: Annotated[
        float | None,
        typer.Option(metavar="G", help="End when the bounds are this close.  [default: 0.01]"),
    ] = None,
    time_limit: TimeLimit = None,
    show_policy: Annotated[bool, typer.Option("--policy", help="Print the policy too.")] = False,
    as_json: AsJson = False,
) -> None:
    """Find the best policy of a transition-independent Dec-MDP, with a proven bound."""
    from harvestmac.studies.decmdp import solve_decmdp

    with showing_progress():
        result = solve_decmdp(
            file,
            horizon,
            discount=discount,
            method=method,
            backup=backup,
            gap=gap,
            time_limit=time_limit,
        )
    if as_json:
        print_json(asdict(result) | {"gap": result.gap})
        return
    facts = [
        ("value", f"{result.value:.6f}"),
        ("optimum", f"from {result.lower_bound:.6f} to {result.upper_bound:.6f}"),
        ("gap", f"{result.gap:.6f} ({result.stopped})"),
        ("horizon", f"{result.horizon}, discount {result.discount:g}"),
    ]
    if show_policy:
        facts += [
            (f"agent {agent}, step {step}", ", ".join(f"{s}: {a}" for s, a in rule.items()))
            for agent, rules in result.policy.items()
            for step, rule in enumerate(rules)
        ]
    print_facts(facts)
