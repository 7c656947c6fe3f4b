"""A play of nodes that own their slots, and so can be played apart."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from harvestmac.in_joules import play_arrays as at
from harvestmac.in_joules.effort import seconds_per_slot
from harvestmac.in_joules.play import Play
from harvestmac.in_joules.timeline import Timeline
from harvestmac.model.paced import PacedPlan, kinds_of
from harvestmac.model.supply import Supply
from harvestmac.results.evaluation import Evaluation
from harvestmac.support.threads import in_threads, thread_count

_FEWEST = 8  # of alike nodes that are played, so that their spread shows
_SECONDS_FOR_THREADS = 1e-3  # of work, below which waking them takes longer
_SECONDS_TO_GATHER = 5e-7  # for each node


class SplitPlay(Play):
    """Spreads the nodes over threads, with the same result as `Play`.

    With a `share` below 1, only that share of alike nodes is played, and the others fare as these
    do. The figures' errors then allow for the spread among them.
    """

    def __init__(
        self,
        plan: PacedPlan,
        supply: Supply,
        timeline: Timeline,
        seed: int,
        stream: int = 0,
        share: float = 1.0,
    ) -> None:
        super().__init__(plan, supply, timeline, seed, stream)
        self._played, self._copied = played_nodes(plan, share)
        count = min(thread_count(), len(self._played))
        self._parts = [(self._part(nodes), nodes) for nodes in np.array_split(self._played, count)]
        self.share, self._seconds = share, seconds_per_slot(plan.scenario, plan.kind) * share

    def _part(self, nodes: np.ndarray) -> Play:
        """Return a play of these nodes alone, with their own random draws."""

        def of_nodes(arrays: Any, names: Any) -> Any:
            return arrays._replace(**{name: getattr(arrays, name)[nodes] for name in names})

        part, rules = copy(self), of_nodes(self.rules, ("chance", "hazard"))
        part.stores = of_nodes(self.stores, self.stores._fields)
        by_node = (name for name, own in self.radios._asdict().items() if np.ndim(own))
        part.radios = of_nodes(self.radios, by_node)
        part.rules = rules._replace(
            pacing=of_nodes(rules.pacing, ("kind_of", "periods", "offsets"))
        )
        part.state = of_nodes(self.state, ("joules", "counts", "recent"))
        part.state = part.state._replace(clock=self.state.clock.copy())
        part._packets = self._new_packets(len(nodes))
        return part

    def advance(self, end: int) -> None:
        def advance_part(pair: tuple[Play, np.ndarray]) -> None:
            part, nodes = pair
            part.state.counts[:] = self.state.counts[nodes]  # `Years` resets some
            Play.advance(part, end)

        if (end - self.slot) * self._seconds > _SECONDS_FOR_THREADS:
            in_threads(advance_part, self._parts)
        else:
            for pair in self._parts:
                advance_part(pair)
        states = [part.state for part, _ in self._parts]
        self.state.clock[:] = states[0].clock
        np.vstack([own.joules for own in states]).take(self._copied, 0, self.state.joules, "clip")
        np.vstack([own.counts for own in states]).take(self._copied, 0, self.state.counts, "clip")

    def evaluation(self, period: str, stderrs: tuple[float, ...], cut: bool) -> Evaluation:
        if len(self._played) == len(self._copied):
            return super().evaluation(period, stderrs, cut)
        weights, counts = self._scenario.age_weights, self.state.counts
        by_node = (
            self.state.joules[:, at.REWARD] / self.slot,
            weights * self.age_area / self.slot,
            weights * self.slot / np.maximum(counts[:, at.DELIVERED], 1),
            weights * self.overdue / self.slot,
        )
        assert isinstance(self._plan, PacedPlan)
        group = _groups(self._plan)[self._played]
        sampling = (self._sampling_error(parts[self._played], group) for parts in by_node)
        errors = tuple(map(np.hypot, stderrs, sampling))
        period += f", by {len(self._played):,} of the {len(self._copied):,} nodes"
        found = super().evaluation(period, errors, cut)
        return replace(found, service=found.service and replace(found.service, is_sample=True))

    def _sampling_error(self, parts: np.ndarray, group: np.ndarray) -> float:
        """Return the standard error of a sum over all nodes, from the `parts` of those played."""
        played, copies = np.bincount(group), np.bincount(self._copied)
        deviations = parts - (np.bincount(group, parts) / played)[group]
        variances = np.bincount(group, deviations**2) / np.maximum(played - 1, 1)
        # Even if all these agree, another's turns may give it one packet more or less.
        one_packet = parts / np.maximum(self.state.counts[self._played, at.DELIVERED], 1)
        return float(np.sqrt((variances[group] + one_packet**2 / 12) @ (copies * (copies - 1))))


def can_split(plan: PacedPlan, stride: float) -> bool:
    """Whether that is possible, and worth gathering all nodes' state after every `stride` slots."""
    gathering = _SECONDS_FOR_THREADS + _SECONDS_TO_GATHER * len(plan.kind_of)
    return plan.owns_slots and stride * seconds_per_slot(plan.scenario, plan.kind) > gathering


def played_nodes(plan: PacedPlan, share: float) -> tuple[np.ndarray, np.ndarray]:
    """Return about this share of the nodes, and for every node the place of one that is like it.

    They are spread evenly over each kind's turns.
    """
    group = _groups(plan)
    counts, order = np.bincount(group), np.argsort(group, kind="stable")
    played = np.minimum(np.maximum(np.ceil(share * counts), _FEWEST), counts).astype(np.int64)
    rank = np.argsort(order) - (np.cumsum(counts) - counts)[group]
    copied = (np.cumsum(played) - played)[group] + rank * played[group] // counts[group]
    copies = np.bincount(copied)
    return order[np.cumsum(copies) - 1 - copies // 2], copied


def _groups(plan: PacedPlan) -> np.ndarray:
    """Number the groups of nodes that differ only in where their turns lie."""
    traits = np.column_stack([plan.kind_of, kinds_of(plan.scenario), plan.periods])
    return np.unique(traits, axis=0, return_inverse=True)[1].ravel()
