"""What a network in physical units delivers, and where its energy goes."""

from dataclasses import dataclass, field

from harvestmac.support.brief import brief


@dataclass(frozen=True)
class EnergyAccount:
    """One node's joules: initial + harvest = packets + sync + sleep + losses + overflow + final.

    `losses` are the charger's and the store's leakage.
    """

    initial: float
    harvest: float
    packets: float
    sync: float
    sleep: float
    losses: float
    overflow: float
    final: float


@dataclass(frozen=True)
class NodeService:
    """One node's part of a `Service`."""

    name: str
    packets_per_hour: float
    mean_age_seconds: float
    longest_silence_seconds: float
    worst_duty_cycle: float
    off_share: float
    brown_outs: int
    missed_syncs: int
    energy: EnergyAccount


@dataclass(frozen=True)
class Service:
    """The outcome of a play in joules and seconds.

    Attributes:
        packets_per_hour: Delivered by all nodes together.
        mean_age_seconds: The weighted mean over the nodes of the time since their last delivery.
        longest_silence_seconds: The longest that any node went without a delivery.
        worst_duty_cycle: The largest share of any hour that any node was on the air.
        off_share: The share of time that a node was off for lack of energy, averaged over nodes.
        brown_outs: How often a node's store ran out.
        period: What was played, in words.
        seconds: How long that was.
    """

    packets_per_hour: float
    mean_age_seconds: float
    longest_silence_seconds: float
    worst_duty_cycle: float
    off_share: float
    brown_outs: int
    period: str
    seconds: float
    nodes: tuple[NodeService, ...] = field(repr=False)

    __repr__ = brief
