"""How a scenario's slots and quanta stand for seconds and joules."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Physical:
    slot_seconds: float
