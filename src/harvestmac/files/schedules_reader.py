"""Reading the JSON that `export` writes, perhaps from another program, as a plan."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from harvestmac.files.paced_tables import named_contexts
from harvestmac.files.plan import FORMAT, MAX_PLAN_BYTES
from harvestmac.model.calendar import HOURS, LIGHTS, Calendar
from harvestmac.model.limits import MAX_LISTED_STATES, MAX_SPACING, real_number, whole_number
from harvestmac.model.paced import BANDS, CONTROLS, MAX_TURNS, PacedPlan, action_tables, kinds_of
from harvestmac.model.plan import Plan, sync_state, sync_states
from harvestmac.model.scenario import Scenario
from harvestmac.model.schedule import Schedule
from harvestmac.planning.own import checked_schedules, plan_from_entries, state_text
from harvestmac.support.errors import InputError, located, suggestion
from harvestmac.support.text import decode, read_bytes

_SCHEDULE_KEYS = ("rows", "loop_from", "spacing", "level_floors", "turns")


def read_schedules(path: Path, scenario: Scenario, name: str) -> Plan:
    text = decode(read_bytes(path, MAX_PLAN_BYTES), path)
    with located(path):
        try:
            document = json.loads(text, parse_float=_number)
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"not valid JSON: {error}. See what 'harvestmac export' writes."
            ) from None
        if isinstance(document, dict) and document.get("format") == FORMAT:
            raise InputError("this is a saved plan, which holds its own scenario. Give it alone.")
        entries = _part(document, "entries", list)
        if document.get("kind") == "paced":
            return _paced(document, entries, scenario, name)
        return _listed(entries, scenario, name)


def _number(text: str) -> float:
    """Many programs write 3 as 3.0."""
    number = float(text)
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def _part(table: Any, key: str, kind: type) -> Any:
    if not isinstance(table, dict) or not isinstance(table.get(key), kind):
        what = "a list" if kind is list else "an object"
        raise InputError(
            f"'{key}' is missing, or is not {what}. See what 'harvestmac export' writes."
        )
    return table[key]


def _schedules(entry: Any) -> list[Schedule]:
    schedules = []
    for number, written in enumerate(_part(entry, "schedules", list), 1):
        with located(f"schedule {number}"):
            _part(written, "rows", list)
            for key in set(written) - set(_SCHEDULE_KEYS):
                raise InputError(f"unknown key '{key}'. {suggestion(key, _SCHEDULE_KEYS)}")
            schedules.append(Schedule(**written))
    return schedules


def _listed(entries: list[Any], scenario: Scenario, name: str) -> Plan:
    if scenario.state_count > MAX_LISTED_STATES:
        raise InputError(
            f"the scenario has over {MAX_LISTED_STATES:,} SYNC states. Use a function."
        )
    frame = len(scenario.nodes) if any(isinstance(e, dict) and "slot" in e for e in entries) else 1
    cycle, period = math.lcm(frame, scenario.sync.period), scenario.sync.period
    found: dict[tuple[int, ...], list[Schedule]] = {}
    for number, entry in enumerate(entries, 1):
        with located(f"entry {number}"):
            levels = _part(entry, "batteries", list)
            for level in levels:
                whole_number("a battery level", level, 0, max(scenario.battery_shape) - 1)
            state = sync_state(
                scenario, levels, entry.get("phase"), entry.get("regime"), entry.get("slot")
            )
            key = (entry.get("slot") or state.phase, state.regime, *levels)
            if key in found:
                raise InputError("an earlier entry is for the same SYNC state. Keep one of them.")
            found[key] = checked_schedules(scenario, _schedules(entry))
    table = []
    for state in sync_states(scenario):
        keys = [
            (slot, state.regime, *state.batteries.tolist())
            for slot in range(state.phase, cycle, period)
        ]
        if missing := [key for key in keys if key not in found]:
            raise InputError(
                f"there is no entry for {state_text(scenario, state)}"
                + f", slot {missing[0][0]}" * (frame > 1)
                + ". Add one."
            )
        table.append({key[0]: found[key] for key in keys})
    if frame == 1:
        return plan_from_entries(scenario, [next(iter(each.values())) for each in table], name)
    return _round_robin(table, scenario, name)


def _round_robin(table: list[dict[int, list[Schedule]]], scenario: Scenario, name: str) -> Plan:
    """Take each node's rule from one of its turns, and check that it gives all the entries."""

    def unframed(schedule: Schedule) -> Schedule:
        rows = schedule.rows[: schedule.loop_from + 1].copy()
        rows[-1] = schedule.rows[schedule.loop_from :].max(axis=0)
        return Schedule(rows, schedule.loop_from, schedule.spacing)

    rules = [list(map(unframed, next(iter(by_slot.values())))) for by_slot in table]
    plan = plan_from_entries(scenario, rules, name, len(scenario.nodes))
    for state, by_slot in zip(sync_states(scenario), table, strict=True):
        for slot, schedules in by_slot.items():
            handed = plan.schedules(state.batteries, regime=state.regime, slot=slot)
            if checked_schedules(scenario, handed) != schedules:
                raise InputError(
                    f"the entry for batteries {state.batteries.tolist()}, slot {slot} is no "
                    "round-robin, where node k has one rule in the slots k modulo N. Drop 'slot'."
                )
    return plan


def _paced(document: dict[str, Any], entries: list[Any], scenario: Scenario, name: str) -> Plan:
    kind_of, nodes = kinds_of(scenario), _part(document, "nodes", list)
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
            own = Schedule(np.zeros((1, 1)), turns=_part(node, "turns", list)).turns or ()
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
            rules.append(_schedules(entry))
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
    written, day = _part(document, "calendar", dict), HOURS * len(LIGHTS)
    seasons = whole_number("the number of seasons", len(entries) // day, 1, 366)
    edges = np.zeros((kinds, seasons * day))
    for number, entry in enumerate(entries[: seasons * day]):
        if number % len(LIGHTS):
            with located(f"entry {number + 1}"):
                watts = _part(entry, "light_above_watts", list)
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
