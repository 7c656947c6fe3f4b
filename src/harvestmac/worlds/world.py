"""What planners, the race and the studies ask of a world."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from harvestmac.model.idealized import idealized, is_ideal
from harvestmac.model.limits import whole_number
from harvestmac.model.paced import RatePlan
from harvestmac.model.plan import Plan
from harvestmac.model.scenario import Scenario
from harvestmac.model.supply import Supply
from harvestmac.results.evaluation import Evaluation, objective_of
from harvestmac.results.sampling import variance_of_mean
from harvestmac.results.solution import Bounds
from harvestmac.support.progress import Deadline

if TYPE_CHECKING:
    from harvestmac.worlds.quanta_world import QuantaWorld


class Merit(NamedTuple):
    """The gain, or minus the mean age, less what counts against a plan. Unknown is −∞."""

    value: float
    error: float
    batches: tuple[float, ...] = ()  # of a run whose luck other plans' runs share
    slots: int = 0  # of that run

    def error_against(self, other: "Merit") -> float:
        """Return the standard error of the difference."""
        if self.batches and (self.slots, len(self.batches)) == (other.slots, len(other.batches)):
            return math.sqrt(variance_of_mean(np.subtract(self.batches, other.batches)))
        return math.hypot(self.error, other.error)


class Rehearsal(NamedTuple):
    merits: np.ndarray  # of one node of each kind if nodes own their slots, or else one for all
    seconds: float  # about the work that it took: reckoned, so that a seed fixes a search


class World(ABC):
    """One scenario, with one `seed` for all chance in it.

    With `off_grid`, the bounds also cover chances that the scenario's `levels` do not allow.
    """

    def __init__(self, scenario: Scenario, seed: int, off_grid: bool = False) -> None:
        self.scenario, self.off_grid = scenario, off_grid
        self.seed = whole_number("the seed", seed, 0, 2**64 - 1)
        self.is_ideal = is_ideal(scenario)
        self._bounds: Bounds | None = None
        self.rehearsed: dict[int, Rehearsal] = {}  # by fingerprint, for all searches to share

    @cached_property
    def model(self) -> "QuantaWorld":
        """The idealized world, for which plans that are not paced are made."""
        from harvestmac.worlds.quanta_world import QuantaWorld

        ideal = idealized(self.scenario)
        if isinstance(self, QuantaWorld) and ideal is self.scenario:
            return self
        return QuantaWorld(ideal, self.seed, self.off_grid)

    @property
    def supply(self) -> Supply | None:
        """The harvest, where it is given and not drawn slot by slot."""
        return None

    @property
    def negligible(self) -> float:
        """The share of a merit for which no further planner is worth running."""
        return 0.0

    @abstractmethod
    def evaluate(self, plan: Plan, deadline: Deadline) -> Evaluation:
        """Return the figures that are reported for `plan`."""

    def evaluate_rival(self, plan: Plan, deadline: Deadline, to_beat: float) -> Evaluation:
        """The same, but figures that are clearly below the merit `to_beat` may stay rough."""
        return self.evaluate(plan, deadline)

    @abstractmethod
    def simulate(self, plan: Plan, slots: int | None, deadline: Deadline) -> Evaluation:
        """Return the figures of a simulation of `slots` slots, or of a usual length."""

    @abstractmethod
    def glance(self, plan: Plan, deadline: Deadline) -> Merit | None:
        """Return a rough merit, or None if `evaluate` is about as quick."""

    @abstractmethod
    def rehearse(self, plan: RatePlan, deadline: Deadline) -> Rehearsal:
        """Score one of many plans in a search. Raise TimeoutError past the deadline."""

    def bounds(self, deadline: Deadline) -> Bounds:
        """Only the first call takes time."""
        if self._bounds is None:
            self._bounds = self._prove(deadline)._replace(cut=deadline.passed)
        return self._bounds

    @abstractmethod
    def _prove(self, deadline: Deadline) -> Bounds: ...

    @abstractmethod
    def certify(self, plan: Plan, gain: float, deadline: Deadline) -> Bounds:
        """Spend longer on the bounds, for a plan with this `gain`."""

    @abstractmethod
    def bounds_of(self, plan: Plan, deadline: Deadline) -> Bounds:
        """Return those that the plan holds if they are of this world, and else new ones."""

    def completed(self, plan: Plan, found: Evaluation, deadline: Deadline) -> Evaluation:
        """Add the figures that play no part in a race, if `evaluate` left any out."""
        return found

    def with_figures(self, plan: Plan, found: Evaluation) -> Plan:
        """Return the plan with whatever it keeps of its figures."""
        return plan

    def merit(self, found: Evaluation) -> Merit:
        value, error = objective_of(self.scenario, found)
        if not math.isfinite(value):
            return Merit(-math.inf, 0.0)
        return Merit(self.total(self._merits(found, np.arange(len(found.nodes)))), error)

    def _merits(self, found: Evaluation, nodes: np.ndarray) -> np.ndarray:
        """Return each one's part, from the figures of some `nodes` of the scenario."""
        if self.scenario.objective == "age":
            return -np.array(found.node_ages)
        return np.array([node.reward for node in found.nodes])

    def total(self, merits: np.ndarray) -> float:
        """Return the network's merit from that of each node."""
        if self.scenario.objective != "age":
            return float(merits.sum())
        weights = self.scenario.age_weights
        return float(weights[weights > 0] @ merits[weights > 0])
