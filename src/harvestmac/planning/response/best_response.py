"""The inner solver of tabulated plans: a search in every SYNC state, helped by its neighbours."""

import numpy as np

from harvestmac.model.actions import action_set
from harvestmac.model.arrays import batteries_by_regime
from harvestmac.model.scenario import Scenario
from harvestmac.model.schedule import ScheduleTable
from harvestmac.planning.inner import InnerSolver, Proposal, Round, Settings
from harvestmac.planning.response.drafts import (
    OPEN,
    Draft,
    Horizon,
    Scratch,
    StretchProblem,
    horizon_of,
    joint_bias_by_node,
    new_draft,
    new_scratch,
)
from harvestmac.planning.response.local_search import Effort, loop_start, search
from harvestmac.support.draws import random_keys
from harvestmac.support.progress import progress
from harvestmac.support.threads import in_threads

_TRIES_PER_STATE = (4, 12, 20, 12)  # in each of the first rounds
_WORK_PER_ROUND = 2e8  # the most that the largest round may take, in levels × slots × tries
_WORK_PER_CALL = 5e6  # a fraction of a second, so that a deadline is seen
_FEWEST_STATES = 20  # a small table is searched as long as one of this size
_ACTION_POINTS = 4096  # of a smooth g: as good as continuous
_BATCH, _FEWEST_BATCHES = 8, 10  # states that one thread takes at once, and such batches
_DONORS = 16  # states whose schedules one search may splice in
_LONGEST_HORIZON = 400  # rows of a schedule, which bound the size of a table
_CHEAP_ROWS = 10_000  # a table with fewer rows in all can afford a longer horizon


def planning_horizon(scenario: Scenario, phase: int, states: int) -> Horizon:
    """Return the slots that a table of `states` entries writes out before it loops."""
    enough = horizon_of(scenario.sync, phase, neglected=0.01, longest=_LONGEST_HORIZON)
    cheap = min(_CHEAP_ROWS // (states * len(scenario.nodes)), _LONGEST_HORIZON)
    if cheap <= len(enough.survival):
        return enough
    return horizon_of(scenario.sync, phase, neglected=1e-6, longest=cheap)


class BestResponseSolver(InnerSolver):
    exclusive = False

    # What the last round left, by entry.
    _choices: np.ndarray  # [entry, node, age, level]
    _traffic: np.ndarray  # [entry, A or G, node, age]
    _owners: np.ndarray  # [entry, age]

    def __init__(self, scenario: Scenario, settings: Settings) -> None:
        super().__init__(scenario, settings)
        self._actions = action_set(scenario, _ACTION_POINTS)
        self._rounds = 0

    def propose(self, round_: Round) -> Proposal:
        if self._rounds == 0:
            self._start(round_)
        problems = self._problems(round_)
        tries = self._tries(round_)
        keys = random_keys(len(tries), self.settings.seed, 1, self._rounds)
        random = np.random.default_rng(keys[0])
        draws = random.random((len(tries), _DONORS))
        traffic, self._choices = self._traffic.copy(), self._choices.copy()

        def improve(entries: np.ndarray) -> None:
            """Python's part is done once for all, as far as it can be, since it holds the GIL."""
            state = round_.states[entries[0]]
            problem = problems[state.phase, state.regime]
            donors = self._pick_donors(entries, round_.importance, draws[entries])
            offered = np.ascontiguousarray(traffic[donors, ..., : len(problem.horizon.survival)])
            work = (problem, (new_draft(problem), new_draft(problem)), new_scratch(problem))
            for entry, own in zip(entries.tolist(), offered, strict=True):
                self._improve(entry, work, own, keys[entry], int(tries[entry]), round_)
            progress(f"Round {self._rounds + 1}: SYNC state {entries[-1] + 1} of {len(tries)}")

        in_threads(improve, self._batches)
        self._rounds += 1
        nodes = len(self.scenario.nodes)
        lengths, loop_from = (np.repeat(a[:, None], nodes, 1) for a in (self._lengths, self._loops))
        wants_more = round_.deadline.limited or self._rounds < len(_TRIES_PER_STATE)
        return Proposal(
            ScheduleTable(self._choices, lengths, loop_from, self._actions.chance),
            wants_more=wants_more and nodes > 1,
        )

    def _start(self, round_: Round) -> None:
        """Begin every state with the nodes taking turns, the fullest battery first."""
        states, shape = round_.states, self.scenario.battery_shape
        phases = {state.phase for state in states}
        self._horizons = {p: planning_horizon(self.scenario, p, len(states)) for p in phases}
        self._lengths = np.array([len(self._horizons[s.phase].survival) for s in states], np.int32)
        count, nodes, slots = len(states), len(shape), int(self._lengths.max())
        self._loops = np.zeros(count, np.int32)
        self._choices = np.zeros((count, nodes, slots, max(shape)), np.int32)
        self._traffic = np.zeros((count, 2, nodes, slots))
        self._levels = np.array([state.batteries for state in states])
        self._groups = np.array([s.phase * len(self.scenario.regimes) + s.regime for s in states])
        self._tries_per_call = int(_WORK_PER_CALL / self._work_per_try()) + 1
        groups = (np.flatnonzero(self._groups == group) for group in np.unique(self._groups))
        size = int(np.clip(count // _FEWEST_BATCHES, 1, _BATCH))
        self._batches = [own[at : at + size] for own in groups for at in range(0, len(own), size)]
        order = np.argsort(-self._levels / shape, axis=1, kind="stable")
        self._owners = order[:, np.arange(slots) % nodes]

    def _problems(self, round_: Round) -> dict[tuple[int, int], StretchProblem]:
        shape = self.scenario.battery_shape
        no_bias = np.zeros((len(shape), max(shape)))
        problems, channel = {}, (self.exclusive, self.scenario.interference)
        for regime, batteries in enumerate(batteries_by_regime(self.scenario)):
            continuation = round_.continuation[regime]
            bias = joint_bias_by_node(continuation - continuation.flat[0])
            for phase, horizon in self._horizons.items():
                problems[phase, regime] = StretchProblem(
                    batteries, self._actions, horizon, no_bias, bias, *channel
                )
        return problems

    def _tries(self, round_: Round) -> np.ndarray:
        """Share this round's tries among the states, favouring those that occur often."""
        if len(self.scenario.nodes) == 1:  # its best response is optimal
            return np.zeros(len(round_.states), np.int64)
        later = max(_TRIES_PER_STATE) if round_.deadline.limited else min(_TRIES_PER_STATE)
        each = _TRIES_PER_STATE[self._rounds] if self._rounds < len(_TRIES_PER_STATE) else later
        affordable = _WORK_PER_ROUND / self._work_per_try() / max(_TRIES_PER_STATE)
        total = each * min(max(len(round_.states), _FEWEST_STATES), affordable)
        weights = np.sqrt(round_.importance)
        weights += 0.02 * weights.mean()
        return np.diff(np.round(total * np.cumsum(weights) / weights.sum()), prepend=0).astype(int)

    def _work_per_try(self) -> float:
        joint = np.prod(self.scenario.battery_shape)
        return float(self._choices[0].size + self._traffic[0, 0].size * joint / 50)

    def _pick_donors(
        self, entries: np.ndarray, importance: np.ndarray, draws: np.ndarray
    ) -> np.ndarray:
        """Pick states to copy outlines from: near ones, and those that were searched the most."""
        if self._rounds == 0:
            return entries[:, None]
        distance = np.abs(self._levels - self._levels[entries, None]).sum(axis=2)
        weights = np.exp(-distance) * (np.sqrt(importance) + 1e-3)
        weights[np.arange(len(entries)), entries] *= 1e-9
        cumulative = np.cumsum(weights * (self._groups == self._groups[entries[0]]), axis=1)
        return np.array(list(map(np.searchsorted, cumulative, (1 - draws) * cumulative[:, -1:])))

    def _improve(
        self,
        entry: int,
        work: tuple[StretchProblem, tuple[Draft, Draft], Scratch],
        donors: np.ndarray,
        key: np.uint64,
        tries: int,
        round_: Round,
    ) -> None:
        if self._rounds and round_.deadline.passed:
            return
        round_.cutoff.require()
        slots, step, (problem, (draft, _), _) = self._lengths[entry], self._tries_per_call, work
        draft.occupancy[:, 0] = self._levels[entry, :, None] == np.arange(draft.choices.shape[2])
        draft.choices[:] = self._choices[entry, :, :slots]
        draft.owner[:] = self._owners[entry, :slots] if self.exclusive or not self._rounds else OPEN
        for done in range(0, max(tries, 1), step):
            late = round_.deadline.passed
            effort = Effort(0 if late else min(step, tries - done), from_choices=done == 0)
            search(*work, donors, key ^ np.uint64(done), effort)
            if late:
                break
        self._choices[entry, :, :slots] = draft.choices
        self._traffic[entry, ..., :slots] = draft.traffic
        self._owners[entry, :slots] = draft.owner
        self._loops[entry] = loop_start(problem, draft.occupancy)


class OrthogonalSolver(BestResponseSolver):
    """The same search, among schedules that give every slot one owner."""

    exclusive = True
