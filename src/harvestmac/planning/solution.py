"""What solving returns."""

from dataclasses import dataclass, field

from harvestmac.evaluation.results import Evaluation
from harvestmac.model.plan import Plan
from harvestmac.model.schedule import Schedule
from harvestmac.planning.outer import Iterate


def relative_gap(value: float, upper_bound: float) -> float:
    """Return the share of `upper_bound` by which `value` falls short of it."""
    return max(1 - value / upper_bound, 0.0) if upper_bound > 0 else 0.0


@dataclass(frozen=True, kw_only=True)
class Solution(Evaluation):
    """A plan, its gain and node figures, and a proven bound on the gain of any plan.

    `bound_source` is "centralized", "relaxed", "optimal" or "certificate". `iterates` are the
    rounds of the outer layer, which only a tabulated plan has.
    """

    plan: Plan
    upper_bound: float
    bound_source: str
    iterates: tuple[Iterate, ...] = field(default=(), repr=False)

    @property
    def method(self) -> str:
        return self.plan.method

    @property
    def gap(self) -> float:
        """(upper_bound − gain) / upper_bound: the most that any plan could add, as a share."""
        return relative_gap(self.gain, self.upper_bound)


@dataclass(frozen=True)
class InnerSolution:
    """Schedules for one SYNC state, and their expected reward up to the next SYNC."""

    method: str
    value: float
    upper_bound: float
    schedules: tuple[Schedule, ...] = field(repr=False)
    limit_reached: bool = False

    @property
    def gap(self) -> float:
        return relative_gap(self.value, self.upper_bound)
