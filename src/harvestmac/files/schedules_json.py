"""Schedules as plain JSON, for other programs."""

import json
from typing import Any

import numpy as np

from harvestmac.model.plan import Plan, handouts
from harvestmac.model.schedule import Schedule


def schedule_document(schedule: Schedule) -> dict[str, Any]:
    document = {"rows": schedule.rows.tolist(), "loop_from": schedule.loop_from}
    for key in ("spacing", "level_floors", "turns"):
        if (part := getattr(schedule, key)) is not None:
            document[key] = np.asarray(part).tolist()
    return document


def plan_json(plan: Plan) -> str:
    """Return every SYNC state's schedules, one entry a line."""
    regimes = plan.scenario.regimes.names
    lines = []
    for handout in handouts(plan):
        entry: dict[str, Any] = {"phase": handout.state.phase}
        if len(regimes) > 1:
            entry["regime"] = regimes[handout.state.regime]
        if handout.slot is not None:
            entry["slot"] = handout.slot
        entry["batteries"] = handout.state.batteries.tolist()
        entry["schedules"] = [schedule_document(schedule) for schedule in handout.schedules]
        lines.append(json.dumps(entry, separators=(",", ":")))
    return '{"entries": [\n' + ",\n".join(lines) + "\n]}\n"
