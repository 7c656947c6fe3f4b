"""Writing a plan for other programs and for firmware."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from harvestmac.evaluation.results import Evaluation
from harvestmac.files.paced_tables import paced_csv, paced_json
from harvestmac.files.schedules_csv import plan_csv
from harvestmac.files.schedules_json import plan_json
from harvestmac.model.paced import PacedPlan
from harvestmac.model.plan import Plan, require_plan
from harvestmac.support.atomic import check_writable, write_atomically
from harvestmac.support.errors import InputError, suggestion
from harvestmac.support.progress import Deadline, warn

FORMATS = ("json", "csv", "c")
_NOTABLE_LOSS = 0.05


@dataclass(frozen=True)
class Export:
    """The `files` written. For C, also the gain as `planned` and as `encoded` in payloads.

    `table_bytes` is the largest node's table in flash, or 0 without one.
    """

    files: tuple[Path, ...]
    planned: Evaluation | None = None
    encoded: Evaluation | None = None
    max_bytes: int | None = None
    table_bytes: int = 0

    @property
    def loss(self) -> float:
        """The share of the planned gain that encoding loses."""
        if not (self.planned and self.encoded and self.planned.gain):
            return 0.0
        return 1 - self.encoded.gain / self.planned.gain


def export(
    plan: Plan,
    path: str | PathLike[str],
    format: str | None = None,
    *,
    max_bytes: int | None = None,
    table: bool = False,
    seed: int = 0,
    time_limit: float | None = None,
) -> Export:
    """Write all schedules as "json" or "csv", or the node's code as "c": a source and a header.

    Args:
        format: By default the one that `path` ends in, or else "json".
        max_bytes: For C, the budget of one node's payload. The default is 100.
        table: For C, include every SYNC state's payload.
        seed, time_limit: For C, of the simulations if the gains cannot be exact.
    """
    require_plan(plan)
    target, deadline = Path(path), Deadline(time_limit)
    by_suffix = {".csv": "csv", ".c": "c", ".h": "c"}.get(target.suffix.lower(), "json")
    chosen = (format or by_suffix).strip().lower()
    if chosen not in FORMATS:
        raise InputError(f"there is no format '{format}'. {suggestion(chosen, FORMATS)}")
    check_writable(target)
    if chosen == "c":
        return _export_c(plan, target, max_bytes, table, seed, deadline)
    if max_bytes is not None or table:
        raise InputError(
            "a byte budget and a table belong to the format 'c'. Use it, or drop them."
        )
    if isinstance(plan, PacedPlan):
        text = paced_json(plan) if chosen == "json" else paced_csv(plan)
    else:
        text = plan_json(plan) if chosen == "json" else plan_csv(plan)
    # The mark tells a spreadsheet that the names are UTF-8.
    write_atomically(target, "\ufeff" * (not text.isascii()) + text)
    return Export((target,))


def _export_c(
    plan: Plan, path: Path, max_bytes: int | None, table: bool, seed: int, deadline: Deadline
) -> Export:
    from harvestmac.files.firmware.c_source import c_files, c_paths
    from harvestmac.files.firmware.encoder import DEFAULT_BYTES, Encoder
    from harvestmac.planning.evaluate import evaluate

    paths = c_paths(path)
    encoder = Encoder(plan, DEFAULT_BYTES if max_bytes is None else max_bytes)
    payloads = encoder.table() if table else []
    planned = evaluate(plan, seed=seed, time_limit=deadline.share(0.3).time_limit)
    encoded = encoder.evaluate(seed=seed, time_limit=deadline.time_limit)
    texts = c_files(plan.scenario, encoder.max_bytes, payloads, paths[1].name)
    for each, text in zip(paths, texts, strict=True):
        write_atomically(each, text)
    flash = (4 * (len(own) + 1) + sum(map(len, own)) for own in zip(*payloads, strict=True))
    done = Export(paths, planned, encoded, encoder.max_bytes, max(flash, default=0))
    if done.loss > _NOTABLE_LOSS:
        warn(f"Payloads of {done.max_bytes} bytes lose {done.loss:.0%} of the gain. Allow more.")
    return done
