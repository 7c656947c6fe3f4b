"""How a scenario's slots and quanta stand for seconds and joules."""

from dataclasses import dataclass

from harvestmac.model.harvester import Harvester


@dataclass(frozen=True)
class Hardware:
    """One node in SI units. Its quantum is `packet_joules` divided by the node's cost.

    `harvest_watts` is the mean harvest in each regime, before sleep power is taken off.
    """

    storage_joules: float
    packet_joules: float
    sleep_watts: float
    harvest_watts: tuple[float, ...]
    harvester: Harvester | None = None

    @property
    def source(self) -> Harvester | float:
        """What feeds the node where others follow a trace: its own, or steady watts."""
        return self.harvester or self.harvest_watts[0]


@dataclass(frozen=True)
class Period:
    """A part of a trace, from `start` up to `end`, as the user wrote them. None is the trace's."""

    start: str | None = None
    end: str | None = None


@dataclass(frozen=True)
class Physical:
    """The physical form of a scenario.

    Attributes:
        hardware: One entry for each node.
        packet_seconds: How long a packet is on the air. None is a whole slot.
        regime_floors: For each fitted regime, the lowest total harvest of all nodes in it, in
            watts. Empty if the regimes were not fitted.
        regime_pace: How often the model's regime changes, over how often the measured one did.
        fitted_on: The period of the traces that the harvest was fitted on.
    """

    slot_seconds: float
    hardware: tuple[Hardware, ...] = ()
    sync_joules: float = 0.0
    bandwidth_hertz: float | None = None
    packet_seconds: float | None = None
    regime_floors: tuple[float, ...] = ()
    regime_pace: float = 1.0
    fitted_on: Period = Period()

    @property
    def total_watts(self) -> list[float]:
        """The mean harvest of all nodes together in each regime."""
        by_node = (node.harvest_watts for node in self.hardware)
        return [sum(watts) for watts in zip(*by_node, strict=True)]
