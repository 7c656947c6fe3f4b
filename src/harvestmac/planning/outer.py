"""The outer layer: a semi-Markov decision problem over SYNC states, whose actions are schedules.

    h(x) = max over schedules of E[reward − gain × length + h(next SYNC state)].

Each round asks the inner solver for schedules against a bias h, and evaluates them exactly. Policy
iteration then takes the bias of those schedules as the next h. Relative value iteration, as in
section 4.1 of the paper, starts from h = 0 and takes one backup of h.
"""

import math
from collections.abc import Iterator

import numpy as np

from harvestmac.in_quanta.exact import SyncChain, solving_seconds, sync_chain
from harvestmac.model.plan import TabulatedPlan, sync_states
from harvestmac.model.schedule import ScheduleTable
from harvestmac.planning.inner import InnerSolver, Round, continuation_of
from harvestmac.planning.race import Candidate, Task
from harvestmac.results.solution import Iterate
from harvestmac.support.progress import progress

_MAX_POLICY_ROUNDS = 40  # four or five are usual
_MAX_VALUE_ROUNDS = 2000  # each looks only one SYNC further
_HOPE = 3  # times its last step, which a rival may yet gain
# A step that is small beside the gain counts only while it closes much of the gap that is left.
_SMALL_STEP, _LITTLE_OF_GAP, _MUCH_OF_GAP = 5e-5, 1e-3, 0.1


def tabulate(solver: InnerSolver, task: Task) -> Iterator[Candidate]:
    """Yield the best so far after each round, until the gain stalls or reaches the bound."""
    scenario, by_values = solver.scenario, solver.settings.by_values
    deadline, cutoff = task.deadline, task.cutoff
    bound = task.world.model.gain_bound(deadline.share(0.5))
    states = list(sync_states(scenario))
    importance = np.full(len(states), 1 / len(states))
    bias = np.zeros(scenario.state_shape) if by_values or bound.bias is None else bound.bias
    iterates: list[Iterate] = []
    best: tuple[ScheduleTable, SyncChain] | None = None
    upper_bound, reserve = math.inf, solving_seconds(len(states))
    while True:
        working = deadline.less(reserve)
        cutoff.require(reserve)
        proposal = solver.propose(
            Round(states, continuation_of(scenario, bias), importance, working, cutoff)
        )
        before_evaluating = deadline.remaining
        chain = sync_chain(scenario, proposal.table, cutoff)
        gain, values = chain.evaluation.gain, bias.ravel()
        reserve = before_evaluating - deadline.remaining if deadline.limited else 0.0
        steps = (chain.rewards + chain.transition @ values - values) / chain.lengths
        iterates.append(Iterate(gain, float(steps[0])))
        if proposal.upper is not None:
            upper_bound = min(upper_bound, float(np.max((proposal.upper - values) / chain.lengths)))
        improvement = gain - best[1].evaluation.gain if best else math.inf
        if best is None or improvement > 0:
            best = (proposal.table, chain)
        gap = min(bound.value, upper_bound) - best[1].evaluation.gain
        progress(
            f"Round {len(iterates)}: gain {best[1].evaluation.gain:.6f}, "
            f"upper bound {min(bound.value, upper_bound):.6f}"
        )

        if by_values:
            settled = _values_settled(iterates, steps)
        else:
            small = min(_SMALL_STEP * gain, _MUCH_OF_GAP * gap)
            settled = improvement <= max(_LITTLE_OF_GAP * gap, small, 1e-11 * gain)
        finished = gap <= 1e-9 * gain + 1e-300 or (settled and not proposal.wants_more)
        yield Candidate(
            TabulatedPlan(task.world.scenario, "", best[0]),
            best[1].evaluation,
            upper_bound,
            tuple(iterates),
            limit_reached=working.passed or not finished,
            is_hurried=working.passed and len(iterates) == 1,
        )
        most = _MAX_VALUE_ROUNDS if by_values else _MAX_POLICY_ROUNDS
        cut = working.passed or deadline.passed or (len(iterates) >= most and not deadline.limited)
        is_behind = gain + _HOPE * abs(improvement) < task.to_beat and not proposal.wants_more
        if finished or cut or is_behind:
            return
        importance = chain.shares / chain.shares.sum()
        if by_values:
            # With several phases the chain can be periodic, which only a shorter step damps.
            stride = chain.lengths.min() * (1.0 if len(scenario.sync.phases) == 1 else 0.7)
            bias = bias + stride * (steps - steps[0]).reshape(bias.shape)
        else:
            cutoff.require(reserve)
            bias = chain.bias


def _values_settled(iterates: list[Iterate], steps: np.ndarray) -> bool:
    """An inexact inner solver never levels the steps fully, so a steady estimate also counts."""
    tolerance = 1e-4 * iterates[-1].gain
    recent = [number for iterate in iterates[-3:] for number in (iterate.gain, iterate.estimate)]
    return len(iterates) >= 3 and min(np.ptp(steps), np.ptp(recent)) <= tolerance
