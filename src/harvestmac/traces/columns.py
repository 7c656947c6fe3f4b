"""Choosing the column of readings, and its unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from harvestmac.support.progress import warn
from harvestmac.traces import labels
from harvestmac.traces.request import Request, option
from harvestmac.traces.units import Unit, folded, parse_unit, stated_unit, unit_in_label

_UNIT_EXAMPLES = "Power (W, mW, uW), energy (J, mJ, Wh) and both per area (W/m^2) can be read"


@dataclass(frozen=True)
class Heading:
    """A column that is not a time. `unit_text` is its cell in a row of units, if there is one."""

    index: int
    name: str
    unit_text: str = ""
    numeric: bool = True

    @property
    def unit(self) -> Unit | None:
        written = parse_unit(self.unit_text) or unit_in_label(self.name)
        is_standard = labels.names_global_irradiance(self.name) or (
            labels.names_irradiance_component(self.name)
        )
        says_no_unit = not self.unit_text and labels.without_unit(self.name) == folded(self.name)
        return written or (parse_unit("W/m^2") if is_standard and says_no_unit else None)


def choose_column(headings: Sequence[Heading], request: Request) -> Heading:
    if not headings:
        raise request.error("there is no column of readings beside the times. Export one too.")
    if request.column is not None:
        return _named(headings, request.column, request)
    numeric = [heading for heading in headings if heading.numeric]
    likely = [
        heading
        for heading in headings
        if heading.unit or (heading.numeric and labels.names_harvest(heading.name))
    ]
    possible = [heading for heading in numeric if not labels.names_other_quantity(heading.name)]
    named = [heading for heading in possible if not re.fullmatch(r"column \d+", heading.name)]
    candidates = _without_derived(likely) or named or possible or numeric or list(headings)
    if len(candidates) > 1:
        raise request.error(
            f"several columns could be the harvest: {_listed(candidates)}. "
            f"Choose one, as in {option('column', candidates[0].name)}."
        )
    if others := [heading for heading in likely if heading not in candidates]:
        request.notes.append(f"Other columns that could be read: {_listed(others)}.")
    return candidates[0]


def _without_derived(headings: list[Heading]) -> list[Heading]:
    """Drop running totals beside a rate, and the parts of sunlight beside their sum."""
    rates = [heading for heading in headings if not labels.names_running_total(heading.name)]
    headings = rates or headings
    if any(labels.names_global_irradiance(heading.name) for heading in headings):
        return [h for h in headings if not labels.names_irradiance_component(h.name)]
    return headings


def _named(headings: Sequence[Heading], wanted: str, request: Request) -> Heading:
    key = folded(wanted)
    for matches in (
        [h for h in headings if h.name == wanted],
        [h for h in headings if folded(h.name) == key],
        [h for h in headings if labels.without_unit(h.name) == key],
        [h for h in headings if str(h.index + 1) == key],
        [h for h in headings if key and key in folded(h.name) and not key.isdigit()],
    ):
        if len(matches) == 1:
            return matches[0]
        if matches:
            places = ", ".join(f"'{h.name}' (number {h.index + 1})" for h in matches)
            raise request.error(f"'{wanted}' fits {places}. Give the whole name, or the number.")
    raise request.error(
        f"no column of readings is called '{wanted}'. There are {_listed(headings)}."
    )


def _listed(headings: Sequence[Heading]) -> str:
    more = f" and {len(headings) - 40} more" if len(headings) > 40 else ""
    return ", ".join(f"'{heading.name}'" for heading in headings[:40]) + more


def choose_unit(heading: Heading, title: str, request: Request) -> Unit:
    """Return the unit that the user gave, or else that of the header or the title."""
    in_title = re.search(r"(?im)^\W*units?\s*[:=,;\t]\s*\"?([^,;\t\n\"]+)", title)
    unit = heading.unit or (parse_unit(in_title[1]) if in_title else None)
    if request.unit is not None:
        written, unit = unit, stated_unit(request.unit)
        if unit is None:
            raise request.error(f"the unit '{request.unit}' is not known. {_UNIT_EXAMPLES}.")
        if written and written.name != unit.name:
            request.notes.append(f"Read as {unit.name}, as asked. The file says {written.name}.")
    elif unit is None:
        raise request.error(
            f"the unit of column '{heading.name}' is not known. {_UNIT_EXAMPLES}. "
            f"Give it, as in {option('unit', 'mW')}."
        )
    elif unit.case_lost:
        warn(
            f"{request.path}: the M in the unit of '{heading.name}' is read as milli. "
            f"If it is mega, say so with {option('unit', 'M' + unit.name[1:])}."
        )
    if unit.energy and unit.running_total is None and labels.names_running_total(heading.name):
        return replace(unit, running_total=True)
    return unit
