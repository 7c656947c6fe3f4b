"""One point of a sweep, as a worker gets and answers it. Neither needs a file."""

import json
from pathlib import Path
from threading import Lock
from typing import Any

from harvestmac.files.scenario_document import scenario_document, scenario_from_document
from harvestmac.model.scenario import Scenario
from harvestmac.support.errors import InputError
from harvestmac.support.journal import program_digest

Answer = dict[str, Any]

# A solve has its own threads, and ToulBar2 and the BLAS settings are one for a whole process.
_one_at_a_time = Lock()


def job_for(scenario: Scenario, method: str, seed: int, time_limit: float | None) -> str:
    """Spell out all that the answer depends on. A trace is there as the harvest fitted to it."""
    return json.dumps([program_digest(), scenario_document(scenario), method, seed, time_limit])


def answer(job: str) -> Answer:
    from harvestmac.evaluation.rates import rates_of
    from harvestmac.planning.solve import solve

    program, document, method, seed, time_limit = json.loads(job)
    if program != program_digest():
        return {"error": "the worker runs another release of harvestmac. Install the same one."}
    try:
        scenario = scenario_from_document(document, Path("the scenario"))
        with _one_at_a_time:
            solution = solve(scenario, method, seed=seed, time_limit=time_limit)
    except InputError as error:
        return {"error": str(error)}
    keys = ("gain", "gain_stderr", "upper_bound", "gap", "jain_index", "worst_reward")
    figures = {key: getattr(solution, key) for key in (*keys, "limit_reached")}
    if scenario.physical:
        figures["packets_per_hour"] = rates_of(scenario, solution).packets_per_hour
    return figures


def failure(error: BaseException) -> Answer:
    return {"error": f"{type(error).__name__}: {error}"}
