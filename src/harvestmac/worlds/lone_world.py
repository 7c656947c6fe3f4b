"""The world in joules, for nodes that run alone on an unslotted channel."""

from functools import cached_property

import numpy as np

from harvestmac.bounds.lone_bound import lone_bound
from harvestmac.in_joules import measuring
from harvestmac.in_joules import play_arrays as at
from harvestmac.in_joules.effort import seconds_per_slot
from harvestmac.in_joules.lone_nodes import TICK
from harvestmac.in_joules.lone_play import LonePlay
from harvestmac.model.lone import JITTER_UNIT, LonePlan, silent_lone_plan
from harvestmac.model.paced import RatePlan, one_of_each
from harvestmac.model.physical import HOUR
from harvestmac.model.plan import Plan
from harvestmac.model.unslotted import Crowd, Unslotted
from harvestmac.results.evaluation import Evaluation
from harvestmac.support.progress import Deadline
from harvestmac.worlds.joule_world import JouleWorld
from harvestmac.worlds.world import Merit, Rehearsal

_MOST_SPANS, _SPAN_PACKETS = 10_000, 10  # in which the channel's load counts as steady
_SECONDS_PER_EVENT, _SECONDS_TO_START = 1.2e-7, 1e-3
_WAKE_UPS_PER_CALL = 1e7
_GLANCE_ERROR = 0.005  # about how far the mean channel is from the play


class LoneWorld(JouleWorld):
    @cached_property
    def channel(self) -> Unslotted:
        return Unslotted(self.scenario)

    @cached_property
    def least_seconds(self) -> np.ndarray:
        """[kind]"""
        return np.array([self._physical.hardware[m].least_seconds for m in self.channel.members])

    @cached_property
    def crowd(self) -> Crowd:
        shares, affordable = self.scenario.regimes.shares, []
        for own in (self._physical.hardware[member] for member in self.channel.members):
            spare = max(shares @ own.net_watts(own.harvest_watts), 0.1 * shares @ own.harvest_watts)
            affordable.append(spare / (own.packet_joules + own.wake_joules))
        return self.channel.crowd(np.clip(affordable, 1e-6, 1 / self.least_seconds))

    def glance(self, plan: Plan, deadline: Deadline) -> Merit | None:
        assert isinstance(plan, LonePlan)
        (found, course, _), (played, copied) = self._alone(plan, deadline), self._stand_ins
        exposure = self.channel.exposure(course[0, copied])[played]
        value = self.total(self._with_losses(plan, found, course, exposure)[copied[plan.kind_of]])
        whole = self.recording.slots * seconds_per_slot(self.scenario, plan.kind)
        return Merit(
            value,
            _GLANCE_ERROR * abs(value) * (whole <= measuring.USUAL_SECONDS * self.supply.effort),
        )

    def rehearse(self, plan: RatePlan, deadline: Deadline) -> Rehearsal:
        """Other kinds count as usual, and the harm done to them is charged."""
        assert isinstance(plan, LonePlan)
        (found, course, seconds), (played, copied) = self._alone(plan, deadline), self._stand_ins
        crowd = Crowd(*(by_kind[played] for by_kind in self.crowd))
        merits = self._with_losses(plan, found, course, crowd.others + crowd.own * course[0])
        slot = self._physical.slot_seconds
        charge = crowd.price[:, 0] * course[0].mean(axis=1)
        merits -= charge * (1 / slot if self.scenario.objective == "age" else slot)
        return Rehearsal(merits[copied], seconds)

    def _alone(self, plan: LonePlan, deadline: Deadline) -> tuple[Evaluation, np.ndarray, float]:
        """Play the stand-ins. Also return [rate or part of the age, stand-in, span]."""
        played, recording = self._stand_ins[0], self._rehearsal_recording
        timeline, slots = self._timeline(plan, recording), recording.slots
        few, members = one_of_each(plan, played), plan.members[played]
        play = LonePlay(few, recording.supply.of_nodes(members), timeline, self.seed)
        seconds = slots * self._physical.slot_seconds
        span = max(min(HOUR, seconds / 100), _SPAN_PACKETS / self.crowd.rate.max())
        course = np.zeros((len(members), 2, int(np.clip(round(seconds / span), 1, _MOST_SPANS))))
        step = (
            int(_WAKE_UPS_PER_CALL / self.crowd.rate[played].sum() / self._physical.slot_seconds)
            + 1
        )
        while play.slot < slots:
            deadline.require()
            play.rehearse(min(play.slot + step, slots), course)
        rates, areas = course.swapaxes(0, 1)
        parts = areas * TICK**2 / seconds / self._physical.slot_seconds
        work = _SECONDS_TO_START + _SECONDS_PER_EVENT * play.state.counts[:, at.EVENTS].sum()
        found = play.evaluation("", (0.0, 0.0), cut=False)
        return found, np.array([rates * rates.shape[1] / seconds, parts]), float(work)

    def _with_losses(
        self, plan: LonePlan, found: Evaluation, course: np.ndarray, exposure: np.ndarray
    ) -> np.ndarray:
        """Return each stand-in's merit."""
        (rates, parts), played = course, self._stand_ins[0]
        penalties, jitter = self._penalties(found, plan.members[played]), plan.jitter[played]
        if self.scenario.objective != "age":
            delivered = self.channel.delivered(rates, exposure, played).mean(axis=1)
            return penalties * delivered * self._physical.slot_seconds
        uneven = 1 + (jitter / (JITTER_UNIT + jitter / 2)) ** 2 / 12
        factors = 2 / self.channel.arrival(exposure, played) - 2 + uneven[:, None]
        since_last_packet = np.array(found.node_ages)  # a rehearsal books all else in `course`
        return -penalties * (np.sum(parts * factors, axis=1) + since_last_packet)

    def _silent_figures(self) -> Evaluation:
        return self._alone(silent_lone_plan(self.scenario), Deadline())[0]

    def _foresight(self, is_age: bool, deadline: Deadline) -> float:
        return lone_bound(self.scenario, *self.recording, is_age, deadline)
