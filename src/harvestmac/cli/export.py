"""harvestmac export"""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from harvestmac.cli import options
from harvestmac.cli.output import print_facts, print_json, showing_progress
from harvestmac.cli.results import gain_text

if TYPE_CHECKING:
    from harvestmac import Export


def export(
    plan_path: options.PlanPath,
    output: options.Output,
    file_format: Annotated[
        str | None,
        typer.Option("--format", metavar="F", help="json, csv or c. By default as FILE ends."),
    ] = None,
    max_bytes: Annotated[
        int | None,
        typer.Option("--bytes", metavar="N", help="For c: one payload's budget. [default: 100]"),
    ] = None,
    table: Annotated[
        bool, typer.Option("--table", help="For c: include every SYNC state's payload.")
    ] = False,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="For c: simulate the gains this long at most."),
    ] = None,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Write a plan as JSON or CSV, or C code for its nodes."""
    import harvestmac

    options.check_output(output, plan_path)
    for_c: dict[str, Any] = {"max_bytes": max_bytes, "table": table, "time_limit": time_limit}
    with showing_progress():
        plan = harvestmac.load_plan(plan_path)
        done = harvestmac.export(plan, output, file_format, seed=seed, **for_c)
    if as_json:
        print_json({"files": list(map(str, done.files))} | _encoding_document(done))
    else:
        print_facts([("Wrote", str(path)) for path in done.files] + _encoding_facts(done))


def _encoding_document(done: "Export") -> dict[str, Any]:
    if not (done.planned and done.encoded):
        return {}
    return {
        "gain": done.encoded.gain,
        "gain_stderr": done.encoded.gain_stderr,
        "planned_gain": done.planned.gain,
        "planned_gain_stderr": done.planned.gain_stderr,
        "loss": done.loss,
        "max_bytes": done.max_bytes,
        "table_bytes": done.table_bytes,
        "limit_reached": done.planned.limit_reached or done.encoded.limit_reached,
    }


def _encoding_facts(done: "Export") -> list[tuple[str, str]]:
    if not (done.planned and done.encoded):
        return []
    facts = [
        ("Payloads", f"at most {done.max_bytes:,} bytes a node"),
        ("Planned gain", gain_text(done.planned)),
        ("Encoded gain", gain_text(done.encoded)),
        ("Loss", f"{done.loss:z.3%}"),
    ]
    if done.table_bytes:
        facts.append(("Table", f"at most {done.table_bytes:,} bytes of flash a node"))
    if done.planned.limit_reached or done.encoded.limit_reached:
        facts.append(("Stopped", "at a limit, so the gains are less accurate than usual"))
    return facts
