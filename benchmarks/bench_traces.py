"""Reading long traces: the whole `trace` command, from start to exit."""

import tempfile
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path

import numpy as np
from measure import Measurement, command, show

FORMS = {
    "ISO times": ("time,power (mW)", "%Y-%m-%dT", ",", "."),
    "day-first dates, decimal commas": ("Zeit;Leistung (mW)", "%d.%m.%Y ", ";", ","),
}
CASES = [(10**6, form, 5) for form in FORMS] + [(10**7, "ISO times", 50)]


def write_trace(path: Path, rows: int, form: str) -> float:
    """Write one reading a second, and return their mean."""
    header, date_format, separator, decimal_mark = FORMS[form]
    values = np.random.default_rng(0).integers(0, 50_000, rows) / 100
    clocks = [f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}{separator}" for s in range(86400)]
    with path.open("w") as stream:
        print(header, file=stream)
        for day, first in enumerate(range(0, rows, 86400)):
            prefix = (date(2023, 4, 10) + timedelta(day)).strftime(date_format)
            readings = zip(clocks, values[first : first + 86400].tolist(), strict=False)
            stream.writelines(
                f"{prefix}{clock}{str(value).replace('.', decimal_mark)}\n"
                for clock, value in readings
            )
    return float(values.mean())


def measurements() -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trace.csv"
        for rows, form, seconds in CASES:
            mean = write_trace(path, rows, form)
            run = command("trace", path, "--json")
            if run.json["samples"] != rows or abs(run.json["mean"] - mean) > 1e-6:
                raise RuntimeError(f"misread: {run.json}")
            yield Measurement(f"Trace of {rows:,} rows, {form}", run.seconds, "s", at_most=seconds)
        yield Measurement(f"Trace of {rows:,} rows, peak memory", run.megabytes, "MB")


if __name__ == "__main__":
    show(measurements())
