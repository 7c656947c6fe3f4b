"""Reading the JSON export of a paced plan."""

from typing import Any

import numpy as np

from harvestmac.files.paced_tables import named_contexts
from harvestmac.files.schedules_json import json_part, schedules_in
from harvestmac.model.calendar import HOURS, LIGHTS, Calendar
from harvestmac.model.limits import MAX_SPACING, real_number, whole_number
from harvestmac.model.paced import BANDS, CONTROLS, MAX_TURNS, PacedPlan, action_tables, kinds_of
from harvestmac.model.plan import Plan
from harvestmac.model.scenario import Scenario
from harvestmac.model.schedule import Schedule
from harvestmac.support.errors import InputError, located


def paced_from_json(
    document: dict[str, Any], entries: list[Any], scenario: Scenario, name: str
) -> Plan:
    kind_of, nodes = kinds_of(scenario), json_part(document, "nodes", list)
    if [node.get("kind") if isinstance(node, dict) else None for node in nodes] != (
        kind_of + 1
    ).tolist():
        raise InputError(
            "its nodes and their kinds are not those of the scenario. Export its plan again."
        )
    turns, members = (
        np.zeros((2, len(nodes), MAX_TURNS), np.int64),
        np.unique(kind_of, return_index=True)[1],
    )
    for number, node in enumerate(nodes):
        with located(f"node {number + 1}"):
            own = Schedule(np.zeros((1, 1)), turns=json_part(node, "turns", list)).turns or ()
            whole_number("the number of turns", len(own), 1, MAX_TURNS)
            turns[:, number, : len(own)] = np.transpose(own)
            whole_number("a period", turns[0, number].max(), 1, MAX_SPACING)
    calendar = (
        _calendar(document, entries, len(members))
        if "calendar" in document and scenario.physical
        else None
    )
    contexts = calendar.contexts if calendar else len(scenario.regimes)
    if len(entries) != contexts:
        raise InputError(
            f"there are {len(entries):,} entries. Give {contexts:,}, one for each context."
        )
    rules = []
    for number, entry in enumerate(entries, 1):
        with located(f"entry {number}"):
            rules.append(schedules_in(entry))
            whole_number(
                "the number of schedules, one for each kind,",
                len(rules[-1]),
                len(members),
                len(members),
            )
    errors = []
    for control in CONTROLS:
        try:
            floors, actions = (
                np.array(part)
                for part in zip(
                    *(
                        _coded(scenario, member, control, [own[kind] for own in rules], kind)
                        for kind, member in enumerate(members)
                    ),
                    strict=True,
                )
            )
        except InputError as error:
            errors.append(error)
            continue
        plan = PacedPlan(
            scenario, name, control, kind_of, floors, actions, turns[0], turns[1], calendar
        )
        for number, (entry, (known, _)) in enumerate(
            zip(entries, named_contexts(plan), strict=True), 1
        ):
            if any(entry.get(key) != value for key, value in known.items()):
                raise InputError(
                    f"entry {number}: it should be for {known}. Keep the entries in order."
                )
        return plan
    raise errors[scenario.objective != "age"]


def _calendar(document: dict[str, Any], entries: list[Any], kinds: int) -> Calendar:
    written, day = json_part(document, "calendar", dict), HOURS * len(LIGHTS)
    seasons = whole_number("the number of seasons", len(entries) // day, 1, 366)
    edges = np.zeros((kinds, seasons * day))
    for number, entry in enumerate(entries[: seasons * day]):
        if number % len(LIGHTS):
            with located(f"entry {number + 1}"):
                watts = json_part(entry, "light_above_watts", list)
                whole_number("the length of light_above_watts", len(watts), kinds, kinds)
                edges[:, number] = [
                    real_number("light_above_watts", each, 0, 1e60) for each in watts
                ]
    start = real_number("start_seconds", written.get("start_seconds"), -1e5, 1e11)
    return Calendar(
        start, bool(written.get("dated")), edges.reshape(kinds, seasons, HOURS, -1)[..., 1:].copy()
    )


def _coded(
    scenario: Scenario, member: int, control: str, rules: list[Schedule], kind: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return one kind's floors, and its actions by [context, band]."""
    tables = action_tables(scenario.nodes[member], scenario.levels, control)
    codes = {
        pair: code
        for code, pair in reversed(list(enumerate(zip(*(t.tolist() for t in tables), strict=True))))
    }
    floors, bands, actions = rules[0].level_floors, np.arange(BANDS), []
    for number, rule in enumerate(rules, 1):
        with located(f"entry {number}: schedule {kind + 1}"):
            if (
                floors is None
                or rule.spacing is None
                or len(floors) > BANDS
                or not np.array_equal(np.asarray(rule.level_floors), floors)
            ):
                raise InputError(
                    f"give it a spacing, and the same level_floors as all entries: {BANDS} at most."
                )
            if rule.loop_from != len(rule.rows) - 1 or rule.rows[:-1].any():
                raise InputError(
                    "a paced schedule sends by its last row alone. Put 0 in the others."
                )
            own = []
            for chance, spacing in zip(rule.rows[-1].tolist(), rule.spacing.tolist(), strict=True):
                if chance and (chance, spacing) not in codes:
                    near = min(
                        codes,
                        key=lambda pair: abs(pair[0] - chance) + abs(pair[1] / max(spacing, 1) - 1),
                    )
                    raise InputError(
                        f"no paced action has chance {chance} and spacing {spacing}. Try {near}."
                    )
                own.append(codes[chance, spacing] if chance else 0)
            actions.append(np.array(own, np.uint8).take(bands, mode="clip"))
    assert floors is not None
    return floors.take(bands, mode="clip"), np.array(actions)
