"""Schedules as CSV, with one line for each SYNC state, node and row."""

import csv
import io

from harvestmac.model.plan import Plan, handouts
from harvestmac.support.text import spreadsheet_text


def plan_csv(plan: Plan) -> str:
    scenario, text = plan.scenario, io.StringIO()
    names, levels = list(map(spreadsheet_text, scenario.names)), max(scenario.battery_shape)
    is_spaced = any(node.min_interval > 1 for node in scenario.nodes)
    writer = csv.writer(text)
    writer.writerow(
        ["phase", "regime", "slot"]
        + [f"battery_{number}" for number in range(1, len(names) + 1)]
        + ["node", "name", "row", "loop_from"]
        + [f"level_{level}" for level in range(levels)]
        + ["spacing"] * is_spaced
    )
    for state, slot, schedules in handouts(plan):
        regime = spreadsheet_text(scenario.regimes.names[state.regime])
        known = [state.phase, regime, slot, *state.batteries.tolist()]
        for number, (name, schedule) in enumerate(zip(names, schedules, strict=True), 1):
            beyond = [""] * (levels - schedule.rows.shape[1])
            beyond += [str(scenario.nodes[number - 1].min_interval)] * is_spaced
            for row, chances in enumerate(schedule.rows.tolist()):
                writer.writerow([*known, number, name, row, schedule.loop_from, *chances, *beyond])
    return text.getvalue()
