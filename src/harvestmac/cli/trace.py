"""The `trace` command: show how a file of measurements is understood."""

from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from harvestmac.cli.options import AsJson
from harvestmac.cli.output import print_facts, print_json, showing_progress

if TYPE_CHECKING:
    from harvestmac.traces.trace import Trace

Column = Annotated[
    str | None, typer.Option(metavar="NAME", help="The column of readings, by name or number.")
]
Unit = Annotated[
    str | None, typer.Option("--unit", metavar="UNIT", help="Its unit, such as mW, J or W/m^2.")
]
Step = Annotated[
    str | None, typer.Option(metavar="TIME", help="The time between rows, such as '10 s'.")
]
Dates = Annotated[
    str | None, typer.Option(metavar="ORDER", help="day-first, month-first or year-first.")
]
Decimal = Annotated[
    str | None, typer.Option(metavar="MARK", help="The decimal mark: point or comma.")
]


def trace(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, TSV or weather file.")],
    column: Column = None,
    unit: Unit = None,
    step: Step = None,
    dates: Dates = None,
    decimal: Decimal = None,
    as_json: AsJson = False,
) -> None:
    """Show how a file of measured power, energy or sunlight is read."""
    from harvestmac.traces.reading import read_trace

    with showing_progress():
        read = read_trace(file, column=column, unit=unit, step=step, dates=dates, decimal=decimal)
    if as_json:
        print_json(_document(read))
    else:
        print_facts(_facts(read))


def _document(read: "Trace") -> dict[str, Any]:
    keys = (
        *("format", "column", "unit", "samples", "step_seconds", "mean", "mean_power"),
        *("power_unit", "span_seconds", "typical_year", "missing", "negative", "gaps"),
        *("unknown_seconds", "notes"),
    )
    start = read.start.isoformat() if read.start else None
    return {key: getattr(read, key) for key in keys} | {"start": start}


def _facts(read: "Trace") -> list[tuple[str, str]]:
    from harvestmac.traces.units import duration_text

    span = duration_text(read.span_seconds)
    if read.start:
        spelling = "%d %b %H:%M" if read.typical_year else "%Y-%m-%d %H:%M:%S"
        end = read.start + timedelta(seconds=read.span_seconds)
        span += f", from {read.start:{spelling}} to {end:{spelling}}"
    mean = f"{read.mean:.7g} {read.unit}"
    if "J" in read.unit or "Wh" in read.unit:
        mean += f" a step, or {read.mean_power:.7g} {read.power_unit}"
    facts = [
        ("Format", read.format),
        ("Column", read.column),
        ("Unit", read.unit),
        ("Samples", f"{read.samples:,}"),
        ("Step", duration_text(read.step_seconds)),
        ("Span", span),
        ("Missing", f"{read.missing:,}"),
        ("Gaps", f"{read.gaps:,}"),
    ]
    if unknown := read.unknown_seconds:
        share = f"{100 * unknown / read.span_seconds:.3g}% of the span"
        facts.append(("Unknown", f"{duration_text(unknown)}, {share}, left out of the mean"))
    if read.negative:
        facts.append(("Negative", f"{read.negative:,}, counted as 0"))
    return [*facts, ("Mean", mean), *(("Note", note) for note in read.notes)]
