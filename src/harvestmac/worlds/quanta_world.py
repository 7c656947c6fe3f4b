"""The world in quanta: exact figures where they can be had in time, and simulated elsewhere."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from harvestmac.bounds.tightest import GainBound, tightest_bound, upper_bound
from harvestmac.in_quanta import simulator
from harvestmac.in_quanta.estimate import RELATIVE_ERROR, ControlVariate, GuidedPlan, estimate_gain
from harvestmac.in_quanta.exact import solving_seconds, sync_chain
from harvestmac.in_quanta.paced_gain import exact_figures, exact_seconds, typical_start
from harvestmac.model.dealt import DealtPlan
from harvestmac.model.idealized import is_held_back
from harvestmac.model.paced import PacedPlan, RatePlan, members_of_kinds, one_of_each
from harvestmac.model.plan import FixedPlan, Plan, StoredPlan, TabulatedPlan
from harvestmac.model.scenario import Scenario
from harvestmac.results.evaluation import Evaluation, no_estimate
from harvestmac.results.sampling import settling_slots
from harvestmac.results.solution import Bounds
from harvestmac.support.progress import Deadline
from harvestmac.worlds.world import Merit, Rehearsal, World

if TYPE_CHECKING:
    from harvestmac.bounds.age import AgeBound

_USUAL_NODE_SLOTS = 20_000_000
_GLANCE_SECONDS, _REHEARSAL_SECONDS = 0.07, 0.01  # reckoned from sizes
_JOINT_SECONDS = 10.0  # beyond this, simulation is the quicker way


class QuantaWorld(World):
    _gain_bound: GainBound | None = None
    _age_bound: "AgeBound | None" = None

    def evaluate(self, plan: Plan, deadline: Deadline) -> Evaluation:
        return self.evaluate_rival(plan, deadline, -np.inf)

    def evaluate_rival(self, plan: Plan, deadline: Deadline, to_beat: float) -> Evaluation:
        try:
            if self._is_modelled(plan):
                return self._in_the_model(plan, deadline, to_beat)
        except TimeoutError:
            return no_estimate(self.scenario)
        if isinstance(plan, PacedPlan) and (exact := exact_figures(plan)):
            return exact
        return simulator.simulate_to_accuracy(plan, *_start(plan), self.seed, deadline)

    def simulate(self, plan: Plan, slots: int | None, deadline: Deadline) -> Evaluation:
        if slots is None and not simulator.is_compiled(plan):
            return self.evaluate(plan, deadline)
        slots = slots or max(_USUAL_NODE_SLOTS // len(self.scenario.nodes), 200_000)
        start = _start(plan) if isinstance(plan, PacedPlan | DealtPlan) else None
        return simulator.simulate_slots(plan, slots, self.seed, deadline, start)

    def glance(self, plan: Plan, deadline: Deadline) -> Merit | None:
        if self._is_modelled(plan) or (isinstance(plan, PacedPlan) and exact_figures(plan)):
            return None
        if isinstance(plan, StoredPlan | PacedPlan):
            seconds = _GLANCE_SECONDS
        else:
            seconds = _GLANCE_SECONDS * (5 if simulator.is_compiled(plan) else 10)
        found, batches = self._briefly(plan, seconds, deadline)
        return self.merit(found)._replace(batches=batches, slots=self._slots(plan, seconds))

    def rehearse(self, plan: RatePlan, deadline: Deadline) -> Rehearsal:
        assert isinstance(plan, PacedPlan)
        deadline.require()
        played = one_of_each(plan) if plan.owns_slots else plan
        if found := exact_figures(played):
            seconds = exact_seconds(played)
        else:
            found = self._briefly(played, _REHEARSAL_SECONDS, deadline)[0]
            seconds = self._slots(played, _REHEARSAL_SECONDS) / simulator.slots_within(played, 1.0)
            deadline.require()
        merits = self._merits(found, plan.members) if plan.owns_slots else [self.merit(found).value]
        return Rehearsal(np.array(merits), seconds)

    def trial(self, plan: Plan, seconds: float, deadline: Deadline) -> float:
        """Return the merit in so much simulation. All plans meet the same luck."""
        found = self._briefly(plan, seconds, deadline)[0]
        deadline.require()
        return self.merit(found).value

    def completed(self, plan: Plan, found: Evaluation, deadline: Deadline) -> Evaluation:
        """Exact figures lack the time above an age limit."""
        if (
            self.scenario.age_limit is None
            or found.age_violation is not None
            or np.isnan(found.gain)
        ):
            return found
        played = simulator.simulate_to_accuracy(plan, *_start(plan), self.seed, deadline)
        keys = ["age_violation", "age_violation_stderr"]
        keys += ["peak_age", "peak_age_stderr"] * (found.peak_age is None)
        return replace(found, **{key: getattr(played, key) for key in keys})

    def _briefly(
        self, plan: Plan, seconds: float, deadline: Deadline
    ) -> tuple[Evaluation, tuple[float, ...]]:
        slots = self._slots(plan, seconds)
        return simulator.simulate_briefly(plan, _start(plan)[0], slots, self.seed + 2, deadline)

    def _slots(self, plan: Plan, seconds: float) -> int:
        """Within reason, each node gets some turns, and each regime its share."""
        usual = simulator.slots_within(plan, seconds)
        least = max(simulator.weather_slots(self.scenario), 10 * len(self.scenario.nodes))
        return max(usual, min(least, 20 * usual), 100)

    def _is_modelled(self, plan: Plan) -> bool:
        """Whether the plan has the same figures in the idealized world, and a way to them there."""
        is_plain = isinstance(plan, StoredPlan) and not plan.table.spacing.size
        return self.is_ideal and (is_plain or isinstance(plan, GuidedPlan))

    def _in_the_model(self, plan: Plan, deadline: Deadline, to_beat: float) -> Evaluation:
        scenario = self.model.scenario
        plan = plan if plan.scenario is scenario else replace(plan, scenario=scenario)
        if isinstance(plan, TabulatedPlan):
            return sync_chain(scenario, plan.table, deadline).evaluation
        if isinstance(plan, GuidedPlan):
            return self._estimated(plan, plan.control_variate, deadline, to_beat)
        from harvestmac.in_quanta.joint import joint_gain, joint_seconds
        from harvestmac.in_quanta.separate import SeparateNodes

        assert isinstance(plan, FixedPlan)
        nodes = SeparateNodes(scenario, plan.table, deadline)
        if exact := nodes.evaluation():
            return exact
        if joint_seconds(scenario, plan.table.frame) <= min(_JOINT_SECONDS, deadline.remaining):
            return joint_gain(scenario, plan.table)
        return self._estimated(plan, nodes.control_variate(), deadline, to_beat)

    def _estimated(
        self, plan: Plan, guess: ControlVariate, deadline: Deadline, to_beat: float
    ) -> Evaluation:
        """Just below the bound, a rival gets a long run only if a usual one shows it ahead."""
        if self._bounds and self._bounds.gain < to_beat * (1 + 2 * RELATIVE_ERROR):
            usual = estimate_gain(plan, guess, self.seed, deadline, 1.0, to_beat)
            is_accurate = usual.gain_stderr <= RELATIVE_ERROR * usual.gain
            if is_accurate or usual.gain - usual.gain_stderr < to_beat:
                return usual
        return estimate_gain(plan, guess, self.seed, deadline, RELATIVE_ERROR, to_beat)

    def gain_bound(self, deadline: Deadline) -> GainBound:
        """Return the best cheap bound of an idealized world, with the bias that it came from."""
        self._gain_bound = self._gain_bound or upper_bound(self._covered, deadline)
        return self._gain_bound

    def age_bound(self, deadline: Deadline) -> "AgeBound":
        from harvestmac.bounds.age import age_bound

        self._age_bound = self._age_bound or age_bound(self.scenario, deadline)
        return self._age_bound

    @property
    def _covered(self) -> Scenario:
        return replace(self.scenario, levels=None) if self.off_grid else self.scenario

    def _prove(self, deadline: Deadline) -> Bounds:
        scenario, is_age = self.scenario, self.scenario.objective == "age"
        bound = GainBound(np.inf, "fluid")
        if scenario.fits_slotwise and not is_age:
            bound = self.model.gain_bound(deadline)
            if not is_held_back(scenario):
                return Bounds(bound.value, None, bound.source)
        from harvestmac.bounds.fluid import fluid_bound, slot_ceiling

        members, counts = members_of_kinds(scenario)
        bound = bound.or_better(fluid_bound(scenario, members, counts, is_age=False)[0], "fluid")
        if is_age:
            return Bounds(bound.value, *self.age_bound(deadline)[:2])
        if not scenario.fits_slotwise:
            bound = bound.or_better(slot_ceiling(scenario, deadline), "fluid")
        return Bounds(bound.value, None, bound.source)

    def certify(self, plan: Plan, gain: float, deadline: Deadline) -> Bounds:
        known, model, bias = self.bounds(deadline), self.model, None
        if known.mean_age is not None:
            from harvestmac.bounds.age import THOROUGH, age_bound

            value, source, _ = age_bound(self.scenario, deadline, THOROUGH)
            best = Bounds(known.gain, value, source) if value > known.mean_age else known
            return best._replace(cut=known.cut or deadline.passed)
        if not self.scenario.fits_slotwise:
            return known
        states = self.scenario.state_count
        if isinstance(plan, TabulatedPlan) and deadline.remaining > 3 * solving_seconds(states):
            bias = sync_chain(model.scenario, plan.table).bias
        bound = tightest_bound(model._covered, model.gain_bound(deadline), gain, deadline, bias)
        best = Bounds(bound.value, None, bound.source) if bound.value < known.gain else known
        return best._replace(cut=known.cut or deadline.passed)

    def bounds_of(self, plan: Plan, deadline: Deadline) -> Bounds:
        if plan.upper_bound is None:
            return self.bounds(deadline)
        return Bounds(plan.upper_bound, plan.lower_bound, "held by the plan")


def _start(plan: Plan) -> tuple[np.ndarray, int]:
    """Return typical levels, and the slots in which the batteries forget them."""
    if isinstance(paced := plan.paced if isinstance(plan, DealtPlan) else plan, PacedPlan):
        return typical_start(paced)
    return np.array(plan.scenario.battery_shape) // 2, settling_slots(plan.scenario)
