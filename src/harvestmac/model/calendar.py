"""What an access point knows of the coming harvest: the season, the hour and the recent light.

Together they are a *context*. A *clock* counts seconds from a New Year, or from the start of a
trace that has no dates.
"""

import re
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from harvestmac.model.physical import DAY, HOUR
from harvestmac.support.errors import InputError

HOURS = 24
LIGHTS = ("dim", "usual", "bright")
YEAR_DAYS = 365.2425

_TIME = re.compile(r"(?:(?:\d{4}-)?(\d\d?)-(\d\d?))?[ Tt]?(?:(\d\d?):(\d\d)(?::(\d\d))?)?")


@dataclass(frozen=True, eq=False)
class Calendar:
    """Hours begin at `start`, the clock in slot 0. The year falls into seasons of equal length."""

    start: float
    dated: bool
    light_edges: np.ndarray  # [kind, season, hour, 2]: the watts above which light is usual, bright

    @property
    def seasons(self) -> int:
        return self.light_edges.shape[1]

    @property
    def contexts(self) -> int:
        return self.seasons * HOURS * len(LIGHTS)

    @property
    def offset(self) -> float:
        """The seconds past the clock's hour at which this calendar's hours begin."""
        return self.start % HOUR

    def hour_number(self, clock: np.ndarray) -> np.ndarray:
        return np.floor((clock - self.offset) / HOUR + 1e-9).astype(np.int64)

    def season_of(self, hour_number: np.ndarray) -> np.ndarray:
        day = hour_number // HOURS + 0.5
        return (day % YEAR_DAYS * self.seasons / YEAR_DAYS).astype(np.int64)

    def light_of(self, hour_number: np.ndarray, watts: np.ndarray) -> np.ndarray:
        """Class the `watts` [hour, kind] of the hour before. Where unknown, light counts as dim."""
        edges = self.light_edges[:, self.season_of(hour_number), hour_number % HOURS]
        return sum((watts > edges[..., at].T).astype(np.int16) for at in range(edges.shape[2]))  # type: ignore[return-value]

    def context_of(self, hour_number: np.ndarray, light: np.ndarray) -> np.ndarray:
        """Return [hour, kind]."""
        hour = self.season_of(hour_number) * HOURS + hour_number % HOURS
        return hour[:, None] * len(LIGHTS) + light

    def clock_at(self, time: datetime | str) -> float:
        """Return the clock at a moment such as "06-21 14:00". The day defaults to the first."""
        text = f"{time:%m-%d %H:%M:%S}" if isinstance(time, datetime) else str(time).strip()
        try:
            if not text or not (match := _TIME.fullmatch(text)):
                raise ValueError
            month, day, hour, minute, second = (int(part or 0) for part in match.groups())
            year = 2004 if (month, day) == (2, 29) else 2001
            moment = datetime(year, *((month, day) if match[1] else (1, 1)), hour, minute, second)
        except ValueError:
            raise InputError(
                f"the time is '{text}'. Write it as '06-21 14:00' or '14:00'."
            ) from None
        return since_new_year(moment) + (0.0 if match[1] else self.start // DAY * DAY)


def since_new_year(moment: datetime) -> float:
    new_year = moment.replace(month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
    return (moment - new_year).total_seconds()
