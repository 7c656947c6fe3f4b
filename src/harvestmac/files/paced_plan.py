"""A paced plan's part of the plan file."""

from typing import Any

import numpy as np

from harvestmac.files.packed_arrays import pack_array, unpack_array
from harvestmac.model.calendar import HOURS, Calendar
from harvestmac.model.paced import BANDS, CONTROLS, MAX_TURNS, PacedPlan
from harvestmac.model.scenario import Scenario

_ARRAYS = ("kind_of", "floors", "actions", "periods", "offsets")


def paced_content(plan: PacedPlan) -> dict[str, Any]:
    content: dict[str, Any] = {name: pack_array(getattr(plan, name)) for name in _ARRAYS}
    if calendar := plan.calendar:
        edges = pack_array(calendar.light_edges)
        content["calendar"] = {
            "start": calendar.start,
            "dated": calendar.dated,
            "light_edges": edges,
        }
    return {"control": plan.control} | content


def paced_from_content(content: dict[str, Any], scenario: Scenario, method: str) -> PacedPlan:
    """Unpack the plan, and check all that compiled code takes on trust."""
    nodes, calendar = len(scenario.nodes), None
    kind_of = unpack_array(content["kind_of"], np.int64, (nodes,))
    kinds = len(np.unique(kind_of))
    if (written := content.get("calendar")) and scenario.physical:
        edges = unpack_array(written["light_edges"], np.float64, (kinds, None, HOURS, 2))
        calendar = Calendar(float(written["start"]), bool(written["dated"]), edges)
    contexts = calendar.contexts if calendar else len(scenario.regimes)
    plan = PacedPlan(
        scenario,
        method,
        content["control"],
        kind_of,
        unpack_array(content["floors"], np.int64, (kinds, BANDS)),
        unpack_array(content["actions"], np.uint8, (kinds, contexts, BANDS)),
        unpack_array(content["periods"], np.int64, (nodes, MAX_TURNS)),
        unpack_array(content["offsets"], np.int64, (nodes, MAX_TURNS)),
        calendar,
    )
    if not (
        plan.control in CONTROLS
        and kind_of.max() < kinds
        and contexts < 2**15
        and (calendar is None or abs(calendar.start) < 1e12)
        and not plan.floors[:, 0].any()
        and np.all(np.diff(plan.floors) >= 0)
        and plan.periods[:, 0].all()
        and np.all(plan.actions.max(axis=(1, 2)) < np.count_nonzero(plan.pacing.spacing, axis=1))
    ):
        raise ValueError("its schedules are not valid")
    return plan
