"""Running the experiments, keeping each result so that a later run can resume."""

import csv
import hashlib
import io
import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path

from harvestmac.studies.reproduce.experiments import Rows
from harvestmac.studies.reproduce.programme import Job, Programme
from harvestmac.support.atomic import write_atomically
from harvestmac.support.errors import InputError
from harvestmac.support.progress import notice

PROGRESS_FOLDER = ".progress"


def tables(programme: Programme, folder: Path) -> Iterator[tuple[str, Rows]]:
    """Yield each figure's name and rows, as soon as its experiments are done."""
    try:
        (folder / PROGRESS_FOLDER).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be used as a folder ({error.strerror}). Choose another place."
        ) from None
    places = {job: _place(job, folder) for jobs in programme.figures.values() for job in jobs}
    results = {job: rows for job, place in places.items() if (rows := _recalled(place))}
    if results:
        notice(f"Resuming: {len(results)} of {len(places)} experiments are already done.")
    for figure, jobs in programme.figures.items():
        for job in jobs:
            if job not in results:
                with _labelled(f"Experiment {len(results) + 1} of {len(places)}, {job.name}"):
                    results[job] = job.experiment(*job.arguments)
                write_atomically(places[job], _sealed(json.dumps(results[job])))
        yield figure, [row for job in jobs for row in results[job]]


def csv_text(rows: Rows) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow({k: f"{v:.10g}" if isinstance(v, float) else v for k, v in row.items()})
    return text.getvalue()


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def _place(job: Job, folder: Path) -> Path:
    return folder / PROGRESS_FOLDER / _digest(f"{version('harvestmac')} {job.name}")


def _sealed(text: str) -> str:
    return f"{_digest(text)}\n{text}"


def _recalled(place: Path) -> Rows | None:
    """Return the rows kept at `place`. What is absent or damaged is computed again."""
    try:
        digest, _, text = place.read_text(encoding="utf-8").partition("\n")
        return json.loads(text) if digest == _digest(text) else None
    except (OSError, ValueError):
        return None


@contextmanager
def _labelled(label: str) -> Iterator[None]:
    """Show the solvers' progress, and their notices of size, as progress of the whole run."""

    def relabel(record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING:
            record.msg, record.args, record.levelno = label, (), logging.DEBUG
        return True

    logger = logging.getLogger("harvestmac")
    logger.addFilter(relabel)
    try:
        logger.debug(label)
        yield
    finally:
        logger.removeFilter(relabel)
