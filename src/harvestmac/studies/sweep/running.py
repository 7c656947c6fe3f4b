"""The sweep itself."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from itertools import islice, product
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from harvestmac.files.scenario import read_scenario_document
from harvestmac.files.scenario_document import scenario_document, scenario_from_document
from harvestmac.model.limits import whole_number
from harvestmac.model.scenario import Scenario
from harvestmac.model.staleness import warn_if_sync_is_rare
from harvestmac.planning.methods import DEFAULT_METHOD, methods_named
from harvestmac.studies.sweep.job import Answer, job_for
from harvestmac.studies.sweep.table import Sweep, SweepPoint
from harvestmac.studies.sweep.variation import MAX_POINTS, varied
from harvestmac.studies.sweep.workers import answer_locally, answer_on_cluster
from harvestmac.support.errors import InputError, located
from harvestmac.support.journal import Journal
from harvestmac.support.progress import Deadline, labelled, notice, progress, warn


def sweep(
    scenario: str | PathLike[str] | Scenario,
    vary: Mapping[str, Iterable[Any]],
    *,
    seed: int = 0,
    time_limit: float | None = None,
    scheduler: str | None = None,
    keep_in: str | PathLike[str] | None = None,
) -> Sweep:
    """Solve for every combination of values. A point that fails is recorded, and the rest go on.

    Args:
        scenario: A scenario, or its file. Keys in physical units need the file.
        vary: Values for keys such as "sync.probability", "node.harvest" or "method".
        time_limit: In seconds, for each point.
        scheduler: The address of a dask.distributed scheduler. By default local cores are used.
        keep_in: A folder for finished points, so that a later call resumes.
    """
    Deadline(time_limit)
    seed = whole_number("the seed", seed, 0, 2**64 - 1)
    axes, methods = _axes(vary)
    if isinstance(scenario, Scenario):
        source, document = Path("the scenario"), scenario_document(scenario)
        if scenario.physical and axes:
            raise InputError("this scenario is in quanta by now. Give the path of its file.")
    else:
        source, document = Path(scenario), read_scenario_document(Path(scenario))

    points: list[tuple[dict[str, Any], str, str | InputError]] = []
    for values in product(*axes.values()):
        settings = dict(zip(axes, values, strict=True))
        with located(source):
            tables = varied(document, settings)
        try:
            with labelled(f"Preparing point {len(points) + 1}"):
                built = scenario_from_document(tables, source)
            warn_if_sync_is_rare(built)
            points += [(settings, m, job_for(built, m, seed, time_limit)) for m in methods]
        except InputError as error:
            points += [(settings, method, error) for method in methods]
    jobs = list(dict.fromkeys(job for _, _, job in points if isinstance(job, str)))
    if not jobs:
        raise InputError(str(points[0][2]))

    answers = _answers(jobs, scheduler, None if keep_in is None else Journal(Path(keep_in)))
    table = [
        SweepPoint(
            settings, method, **answers[job] if isinstance(job, str) else {"error": str(job)}
        )
        for settings, method, job in points
    ]
    if errors := [point.error for point in table if point.error]:
        warn(f"{len(errors)} of {len(table)} points failed. The first: {errors[0]}")
    return Sweep(tuple(table))


def _axes(vary: Mapping[str, Iterable[Any]]) -> tuple[dict[str, list[Any]], list[str]]:
    """Return the values of each scenario key, and the methods."""
    if not isinstance(vary, Mapping):
        raise InputError("vary must be a dict of lists, such as {'capacity': [4, 8]}. Give one.")
    axes, methods = {}, [DEFAULT_METHOD]
    for key, written in vary.items():
        given = [written] if isinstance(written, str | int | float) else written
        values = list(islice(given, MAX_POINTS + 1))
        if not values:
            raise InputError(f"'{key}' has no values. Give one or more.")
        if key.lower() in ("method", "methods"):
            methods = [method.name for method in methods_named(list(map(str, values)))]
        else:
            axes[key] = [
                v.tolist() if isinstance(v, np.generic | np.ndarray) else v for v in values
            ]
    if math.prod(map(len, axes.values())) * len(methods) > MAX_POINTS:
        raise InputError(f"the sweep has more than {MAX_POINTS:,} points. Give fewer values.")
    return axes, methods


def _answers(
    jobs: Sequence[str], scheduler: str | None, journal: Journal | None
) -> dict[str, Answer]:
    answers = {job: kept for job in jobs if journal and (kept := journal.recall(job))}
    if answers:
        notice(f"Resuming: {len(answers)} of {len(jobs)} points are already done.")
    if not (left := [job for job in jobs if job not in answers]):
        return answers
    with closing(
        answer_on_cluster(left, scheduler) if scheduler else answer_locally(left)
    ) as coming:
        for arrived in coming:
            if arrived:
                job, answers[arrived[0]] = arrived
                if journal and "error" not in answers[job]:  # a failure is tried again next time
                    journal.keep(job, answers[job])
            progress(f"Sweeping: {len(answers)} of {len(jobs)} points are done")
    return answers
