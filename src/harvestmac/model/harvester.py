"""Where a node's measured harvest comes from."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TraceFile:
    """Where a trace is, and the arguments of `read_trace` that it needs."""

    path: str
    column: str | None = None
    unit: str | None = None
    step: float | None = None
    dates: str | None = None
    decimal: str | None = None


@dataclass(frozen=True)
class Harvester:
    """Turns a trace into a node's power: watts = reading × `scale` (× `area_m2` for irradiance)."""

    trace: TraceFile
    scale: float = 1.0
    area_m2: float | None = None

    @property
    def factor(self) -> float:
        return self.scale * (1.0 if self.area_m2 is None else self.area_m2)
