"""Schedules as CSV, with one line for each SYNC state, node and row."""

import csv
import io

from harvestmac.model.plan import Plan, handouts
from harvestmac.support.text import spreadsheet_text


def plan_csv(plan: Plan) -> str:
    scenario, text = plan.scenario, io.StringIO()
    names, levels = list(map(spreadsheet_text, scenario.names)), max(scenario.battery_shape)
    listed = list(handouts(plan))
    is_spaced = any(each.spacing is not None for handout in listed for each in handout.schedules)
    writer = csv.writer(text)
    writer.writerow(
        ["phase", "regime", "slot"]
        + [f"battery_{number}" for number in range(1, len(names) + 1)]
        + ["node", "name", "row", "loop_from"]
        + [f"level_{level}" for level in range(levels)]
        + [f"spacing_{level}" for level in range(levels)] * is_spaced
    )
    for state, slot, schedules in listed:
        regime = spreadsheet_text(scenario.regimes.names[state.regime])
        known = [state.phase, regime, slot, *state.batteries.tolist()]
        for number, (name, schedule) in enumerate(zip(names, schedules, strict=True), 1):
            beyond = [""] * (levels - schedule.rows.shape[1])
            if is_spaced:
                spacing = (
                    [""] * schedule.rows.shape[1] if schedule.spacing is None else schedule.spacing
                )
                beyond = [*beyond, *map(str, spacing), *beyond]
            for row, chances in enumerate(schedule.rows.tolist()):
                writer.writerow([*known, number, name, row, schedule.loop_from, *chances, *beyond])
    return text.getvalue()
