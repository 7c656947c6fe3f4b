"""The part of the traces that a user chose with `from` and `to`."""

import re
from datetime import datetime, timedelta

from harvestmac.support.errors import InputError
from harvestmac.traces.trace import TYPICAL_YEAR
from harvestmac.traces.units import duration_text, parse_duration

_DATE = re.compile(r"(?:(\d{4})-)?(\d\d?)-(\d\d?)(?:[ Tt](\d\d?):(\d\d)(?::(\d\d))?)?")


def seconds_after(origin: datetime | None, text: str, typical_year: bool) -> float:
    """Return how long after `origin`, the start of the traces, the moment in `text` lies."""
    if re.search("[a-z]$", text) and (seconds := parse_duration(text)) is not None:
        return seconds
    match = _DATE.fullmatch(text.strip())
    if match and origin is None:
        raise InputError(
            f"the trace has no dates, so '{text}' is not in it. "
            "Give a time since its start, such as '2 days'."
        )
    if match and origin:
        year, month, day, hour, minute, second = (int(part or 0) for part in match.groups())
        if typical_year:
            year = TYPICAL_YEAR
        elif not year:
            first = origin + timedelta(hours=1)  # centred stamps begin just before midnight
            year = first.year + (month < first.month)
        try:
            moment = datetime(year, month, day) + timedelta(0, second, 0, 0, minute, hour)
            return (moment - origin).total_seconds()
        except (ValueError, OverflowError):
            pass
    raise InputError(
        f"'{text}' is not a moment in a trace. "
        "Write it as '2024-06-16', '2024-06-16 12:00', '06-16' or, from the start, '15 days'."
    )


def period_text(origin: datetime | None, start: float, end: float, typical_year: bool) -> str:
    if origin is None:
        return f"{duration_text(start) if start else '0'} to {duration_text(end)}"
    if typical_year and end - start >= 365 * 86400:
        return "the whole typical year"
    spelling = "%m-%d %H:%M" if typical_year else "%Y-%m-%d %H:%M"
    moments = (f"{origin + timedelta(seconds=at):{spelling}}" for at in (start, end))
    return " to ".join(moment.removesuffix(" 00:00") for moment in moments)
