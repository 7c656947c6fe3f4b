"""What a network in physical units delivers, and where its energy goes."""

from dataclasses import dataclass, field

from harvestmac.support.brief import brief
from harvestmac.support.figures import figure_text, span_text


@dataclass(frozen=True)
class EnergyAccount:
    """One node's joules: initial + harvest = packets + sync + sleep + losses + overflow + final.

    `losses` are the charger's and the store's leakage. `sleep` includes the wake-ups.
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
    wake_ups_per_hour: float | None = None  # counted without SYNC, or with a `wake_energy`


@dataclass(frozen=True)
class YearService:
    """One year's part of a `Service`. A silence counts in each year that it reaches."""

    year: str
    seconds: float
    packets_per_hour: float
    mean_age_seconds: float
    longest_silence_seconds: float
    off_share: float
    brown_outs: int

    @property
    def is_whole(self) -> bool:
        return self.seconds >= 330 * 86400

    @property
    def title(self) -> str:
        return self.year + f" ({self.seconds / 86400:.0f} days)" * (not self.is_whole)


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
        is_sample: Only some days or some nodes were played, so the extremes of all may be worse.
        waited_at_start: The longest silence is a node's first, after starting with too little.
        years: Each one's figures, if the play was of several.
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
    is_sample: bool = False
    waited_at_start: bool = False
    years: tuple[YearService, ...] = field(default=(), repr=False)

    __repr__ = brief

    @property
    def worst_year(self) -> YearService | None:
        """The one with the highest mean age, of the whole years if there are any."""
        return max(self.years, key=lambda y: (y.is_whole, y.mean_age_seconds), default=None)


SERVICE_TITLES = ("Readings/h", "Mean age", "Longest silence", "Time off", "Brown-outs")


def service_cells(service: Service | YearService) -> list[str]:
    """Return the texts under `SERVICE_TITLES`."""
    spans = map(span_text, (service.mean_age_seconds, service.longest_silence_seconds))
    rate = figure_text(service.packets_per_hour)
    return [rate, *spans, f"{service.off_share:.2%}", f"{service.brown_outs:,}"]


def outcome_text(service: Service) -> str:
    runs_out = f"{service.brown_outs:,} brown-out" + "s" * (service.brown_outs > 1)
    return (
        f"a mean age of {span_text(service.mean_age_seconds)}, a longest silence of "
        f"{silence_text(service)}, and {runs_out if service.brown_outs else 'no brown-out'}"
    )


def silence_text(service: Service) -> str:
    text = "at least " * service.is_sample + span_text(service.longest_silence_seconds)
    return text + ", waiting after an empty start (see initial_charge)" * service.waited_at_start


def borrowed_share(energy: EnergyAccount) -> float:
    """Return the share of a node's packets that its initial charge paid for, if over a tenth.

    A store that has been full has forgotten how it began.
    """
    drained = energy.initial - energy.final
    matters = energy.overflow == 0 and drained > 0.1 * energy.packets > 0
    return min(drained / energy.packets, 1.0) if matters else 0.0


def lives_on_charge(service: Service) -> bool:
    return any(borrowed_share(node.energy) for node in service.nodes)
