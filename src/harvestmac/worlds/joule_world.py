"""The world in joules: every figure and bound is that of one recording of the harvest."""

import math
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from harvestmac.bounds.foresight import foresight_bound
from harvestmac.in_joules import measuring
from harvestmac.in_joules.effort import seconds_per_slot
from harvestmac.in_joules.measuring import Recording
from harvestmac.in_joules.recording import own_recording
from harvestmac.in_joules.rehearsal import rehearse
from harvestmac.in_joules.timeline import Timeline, timeline_of
from harvestmac.model.paced import PacedPlan, RatePlan, kinds_of, silent_plan
from harvestmac.model.physical import DAY
from harvestmac.model.plan import Plan, Promise
from harvestmac.model.scenario import Scenario
from harvestmac.model.similar import stand_ins
from harvestmac.model.supply import Supply
from harvestmac.results.evaluation import Evaluation, figures_of
from harvestmac.results.sampling import variance_of_mean
from harvestmac.results.service import borrowed_share
from harvestmac.results.solution import Bounds
from harvestmac.support.progress import Deadline, notice
from harvestmac.support.threads import in_threads
from harvestmac.weather.filling import with_gaps_filled
from harvestmac.worlds.world import Merit, Rehearsal, World

_GLANCE_SECONDS, _REHEARSAL_SECONDS = 0.3, 0.04  # of estimated work, where slots are shared
_COSTLY_SECONDS = 2.0  # of one play
_SETUP_SECONDS, _FEWEST_PLAYS = 0.005, 8
_REHEARSAL_ERROR = 0.002  # about how far one node of each kind is from all
_BROWN_OUT_COST = 0.25  # of a node's age, for each doubling of its brown-outs


class JouleWorld(World):
    def __init__(self, scenario: Scenario, seed: int, off_grid: bool = False) -> None:
        super().__init__(scenario, seed, off_grid)
        assert scenario.physical is not None
        self._physical = scenario.physical
        self.recording = own_recording(scenario, self.seed)
        self._timelines: dict[object, Timeline] = {}

    @cached_property
    def _rehearsal_recording(self) -> Recording:
        """Where a store outlasts a day, it matters how long the days left out would have been."""
        slot = self._physical.slot_seconds
        if measuring.forgets(self.scenario, self.recording, round(DAY / slot) or 1):
            return self.recording
        filled = with_gaps_filled(self.supply)
        added = int((filled.seconds - self.supply.seconds) / slot)
        return Recording(filled, self.recording.slots + added)

    @cached_property
    def _stand_ins(self) -> tuple[np.ndarray, np.ndarray]:
        """The kinds that are rehearsed, and for every kind the place of its own among them."""
        return np.unique(stand_ins(self.scenario).poorest, return_inverse=True)

    @property
    def supply(self) -> Supply:
        return self.recording.supply

    @property
    def negligible(self) -> float:
        whole = self.recording.slots * seconds_per_slot(self.scenario, "paced")
        return _REHEARSAL_ERROR / 2 * (whole > _COSTLY_SECONDS)

    def evaluate(self, plan: Plan, deadline: Deadline) -> Evaluation:
        return measuring.estimate(plan, self.recording, self.seed, deadline)

    def simulate(self, plan: Plan, slots: int | None, deadline: Deadline) -> Evaluation:
        if slots is None:
            return self.evaluate(plan, deadline)
        recording = self.recording_of(slots, self.seed)
        return measuring.play_about(plan, recording, slots, self.seed, deadline)

    def recording_of(self, slots: int, seed: int) -> Recording:
        """Return the measured harvest, or where it is drawn, `slots` slots of it."""
        return own_recording(self.scenario, seed, slots) if self.supply.drawn else self.recording

    def glance(self, plan: Plan, deadline: Deadline) -> Merit | None:
        whole = self.recording.slots * seconds_per_slot(self.scenario, plan.kind)
        if whole <= _GLANCE_SECONDS:
            return self._replayed(plan, int(_GLANCE_SECONDS / (whole + _SETUP_SECONDS)), deadline)
        if isinstance(plan, PacedPlan) and plan.owns_slots:
            value = self.total(self.rehearse(plan, deadline).merits[plan.kind_of])
            seconds = measuring.USUAL_SECONDS * self.supply.effort
            # Where the reported figures are of a sample of days, they could not judge any better.
            played = whole * measuring.affordable_share(plan, self.recording.slots, seconds)
            return Merit(value, _REHEARSAL_ERROR * abs(value) * (played <= seconds))
        return self.merit(self._sample(plan, _GLANCE_SECONDS, deadline)[0])

    def _replayed(self, plan: Plan, times: int, deadline: Deadline) -> Merit | None:
        """One short play leaves much to chance, so take the mean of several."""
        if times < _FEWEST_PLAYS or measuring.is_certain(plan):
            return None
        values = []
        for stream in range(2, 2 + times):
            deadline.require()
            play = measuring.start_play(plan, self.supply, self._timeline(plan), self.seed, stream)
            play.advance(self.recording.slots)
            values.append(self.merit(play.evaluation("", (0.0, 0.0), cut=False)).value)
        return Merit(float(np.mean(values)), math.sqrt(variance_of_mean(np.array(values))))

    def rehearse(self, plan: RatePlan, deadline: Deadline) -> Rehearsal:
        assert isinstance(plan, PacedPlan)
        if plan.owns_slots:
            found, seconds = self._rehearsed(plan, deadline)
            played, copied = self._stand_ins
            return Rehearsal(self._merits(found, plan.members[played])[copied], seconds)
        found, seconds = self._sample(plan, _REHEARSAL_SECONDS, deadline)
        deadline.require()
        return Rehearsal(np.array([self.merit(found).value]), seconds)

    def _rehearsed(self, plan: PacedPlan, deadline: Deadline) -> tuple[Evaluation, float]:
        kinds, recording = self._stand_ins[0], self._rehearsal_recording
        return rehearse(
            plan, kinds, recording, self._timeline(plan, recording), self.seed, deadline
        )

    def _sample(self, plan: Plan, seconds: float, deadline: Deadline) -> tuple[Evaluation, float]:
        return measuring.play_briefly(
            plan, self.recording, self._timeline(plan), seconds, self.seed, deadline
        )

    def _timeline(self, plan: Plan, recording: Recording | None = None) -> Timeline:
        recording = recording or self.recording
        key = (getattr(plan, "calendar", None) or getattr(plan, "cycle", None), recording)
        if key not in self._timelines:
            self._timelines[key] = timeline_of(plan, *recording)
        return self._timelines[key]

    def _merits(self, found: Evaluation, nodes: np.ndarray) -> np.ndarray:
        return super()._merits(found, nodes) * self._penalties(found, nodes)

    def _penalties(self, found: Evaluation, nodes: np.ndarray) -> np.ndarray:
        """Return factors on merits: for living on the initial charge and, in ages, brown-outs."""
        assert found.service is not None
        served = found.service.nodes
        # Twice the borrowed part is taken off, so that borrowing loses and does not merely tie.
        lasting = np.maximum([1 - borrowed_share(node.energy) for node in served], 1e-3) ** 2
        if self.scenario.objective != "age":
            return lasting
        brown_outs = np.array([node.brown_outs for node in served])
        if brown_outs.any():
            doublings = np.log2((1 + brown_outs) / (1 + self._unavoidable_brown_outs[nodes]))
            return (1 + _BROWN_OUT_COST * np.maximum(doublings, 0)) / lasting
        return 1 / lasting

    @cached_property
    def _unavoidable_brown_outs(self) -> np.ndarray:
        """[node]: those of a node that never sends."""
        service = self._silent_figures().service
        assert service is not None
        by_kind = np.array([node.brown_outs for node in service.nodes])[self._stand_ins[1]]
        return by_kind[kinds_of(self.scenario)]

    def _silent_figures(self) -> Evaluation:
        return self._rehearsed(silent_plan(self.scenario), Deadline())[0]

    def _foresight(self, is_age: bool, deadline: Deadline) -> float:
        return foresight_bound(self.scenario, *self.recording, is_age, deadline)

    def _prove(self, deadline: Deadline) -> Bounds:
        if self.scenario.objective != "age":
            return Bounds(self._foresight(False, deadline), None, "foresight")
        mean_age, gain = in_threads(partial(self._foresight, deadline=deadline), (True, False))
        return Bounds(gain, mean_age, "foresight")

    def certify(self, plan: Plan, gain: float, deadline: Deadline) -> Bounds:
        notice("A certificate is for scenarios in quanta. This one is bounded with foresight.")
        return self.bounds(deadline)

    def bounds_of(self, plan: Plan, deadline: Deadline) -> Bounds:
        """A saved bound may be of the model in quanta, of other draws, or of an older trace."""
        return self.bounds(deadline)

    def with_figures(self, plan: Plan, found: Evaluation) -> Plan:
        if math.isnan(found.gain):
            return plan
        return replace(plan, promise=Promise(figures_of(found), found.gain_stderr))
