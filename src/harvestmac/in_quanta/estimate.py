"""The gain of a plan that has no table, by simulation of its SYNC states.

A stretch from SYNC state x counts with its exact expected reward r(x), plus the control variate

    Δ(x) = E[V(next SYNC state)] − V(x),    V a sum of per-node battery values.

Δ averages to zero in steady state for any V, and cancels the harvest's luck as far as V is the
plan's true bias (Henderson and Glynn's approximating martingale). In a run that has not settled it
does not average to zero: it then extrapolates, and is wrong by as much as V is. So the stated error
has a part for that, and a run far from energy balance gives no estimate at all.

Regimes count with their known shares of time, not with those that a run happened to meet.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from threading import Event
from typing import NamedTuple

import numpy as np

from harvestmac.in_quanta.run import Run
from harvestmac.in_quanta.stretch import StretchEvaluator, stretch_seconds
from harvestmac.model.dynamics import values_before_sync
from harvestmac.model.plan import Plan, SyncState, table_at
from harvestmac.model.scenario import Scenario
from harvestmac.results.evaluation import FIGURES, Evaluation, Figure, evaluation_of, no_estimate
from harvestmac.results.sampling import settling_slots, variance_of_mean
from harvestmac.support.progress import Deadline, progress
from harvestmac.support.threads import in_threads

RELATIVE_ERROR = 0.003
_SETTLINGS = 3  # a run of fewer settling times can miss slow swings, and so its own error
_USUAL_SLOTS = 10_000  # of a run, however quickly its batteries settle
_FEWEST_SAMPLES = 12  # of a run: fewer say nothing of their own spread
_FEWEST_PER_REGIME = 20  # samples, before a run may stop
# Effort is reckoned from sizes, never from a clock, so that a seed fixes the result.
_FIRST_SECONDS, _MOST_SECONDS = 3.0, 60.0  # of a run: usually, and with no limit
_EARLY_LOOK, _CLEARLY = 0.4, 4  # a share of the usual samples, and standard errors
_STEP_SECONDS = 3e-4  # Python's part of a SYNC
_PLANNING_COST = 3.0  # of a SYNC, in units of following its stretch
_MOST_IMBALANCE = 0.25  # the share of the energy flow that may go into or come out of storage
_JUMPS, _BALANCED = 3, 0.04  # at most, to settle large batteries; and an imbalance that needs none
_EXTRAPOLATION = 0.02  # a slope is trusted out to 1/√this standard deviations of its samples
_TOLERANCE = 1e-4  # the share of a stretch that is not followed
_DRIFT = FIGURES  # a further column of the figures: the expected change of the battery's level


@dataclass(frozen=True)
class ControlVariate:
    """A guess at the long run, by [regime, node, level]. A poor one costs time, not accuracy."""

    values: np.ndarray
    occupancy: np.ndarray


class GuidedPlan(Plan):
    """A plan that works at each SYNC, and brings its own guess at the long run."""

    @property
    @abstractmethod
    def control_variate(self) -> ControlVariate: ...


class _Summary(NamedTuple):
    gain: float
    stderr: float
    by_chance: float  # the part of it that comes from the spread of the samples
    figures: np.ndarray  # [node, Figure], per slot
    imbalance: float
    seen: bool  # every regime occurred often enough


class _Replication:
    """One run, and its samples by SYNC slot."""

    def __init__(self, plan: Plan, guess: ControlVariate, seed: int, stream: int) -> None:
        scenario = plan.scenario
        regime = stream % len(scenario.regimes)
        self.weight = float(scenario.regimes.shares[regime])
        levels = spread_levels(guess.occupancy[regime], seed, stream)
        self._plan = plan
        self.run = Run(plan, SyncState(scenario.sync.phases[0], regime, levels), seed, stream)
        self._values = guess.values
        self._next_values = values_before_sync(scenario, guess.values)
        levels = np.broadcast_to(np.arange(guess.values.shape[2], dtype=float), guess.values.shape)
        self._next_levels = values_before_sync(scenario, levels)[0]
        self.syncs = 0
        self._random = np.random.default_rng([seed, stream, 1])
        self.samples: list[tuple[float, ...]] = []  # regime, length, r + Δ, Δ, packets stored
        self.figures = np.zeros((len(scenario.regimes), len(scenario.nodes), FIGURES + 1))

    def step(self, evaluator: StretchEvaluator | None) -> None:
        """Play one stretch. It counts if there is an `evaluator`."""
        state = self.run.state
        table = table_at(self._plan, state)
        if evaluator:
            length, figures, arrival = evaluator.follow(table, 0, state, self.run.slot)
            now = self._values[state.regime, np.arange(len(figures)), state.batteries]
            change = np.sum(arrival * self._next_values[state.regime]) - now.sum()
            reward = figures[:, Figure.REWARD].sum()
            drift = np.sum(arrival * self._next_levels, axis=1) - state.batteries
            stored = np.sum(drift / self.run.batteries.cost)
            self.samples.append((state.regime, length, reward + change, change, stored))
            self.figures[state.regime] += np.column_stack([figures, drift])
        self.run.play_stretch(table)
        self.syncs += 1

    def jump(self, share: float) -> None:
        """Start again with batteries moved by this share of their range, but for its very ends."""
        levels = self.run.position.levels
        room = 4 * levels * (1 - levels / self.run.batteries.capacity)
        levels += np.floor(share * room + self._random.random(len(levels))).astype(int)
        self.syncs, self.samples, self.figures = 0, [], 0 * self.figures


def estimate_gain(
    plan: Plan,
    guess: ControlVariate,
    seed: int,
    deadline: Deadline,
    relative_error: float = RELATIVE_ERROR,
    to_beat: float = -math.inf,
) -> Evaluation:
    """Simulate until the standard error is at most `relative_error` of the gain.

    An early look ends a run whose gain is clearly below `to_beat`, or whose error is small enough
    and hardly due to chance, so that the usual number of samples would not lower it.
    """
    scenario, rate = plan.scenario, plan.scenario.sync.rate
    seconds = sync_seconds(scenario)
    if _FEWEST_SAMPLES * seconds > 3 * deadline.remaining:  # sizes tell the time only roughly
        return no_estimate(scenario)
    # Two runs at least, for two cores. Their number must not depend on the machine.
    count, stop = max(2, len(scenario.regimes)), Event()
    runs = []
    for stream in range(count):
        if deadline.passed:
            return no_estimate(scenario)
        runs.append(_Replication(plan, guess, seed, stream))
    evaluator = StretchEvaluator(scenario, runs[0].run.palette, joint=False, tolerance=_TOLERANCE)
    settling, affordable = settling_slots(scenario) * rate, 2 / count / seconds
    wanted = max(_SETTLINGS * settling, min(_USUAL_SLOTS * rate, 200))
    wanted = math.ceil(max(min(wanted, _FIRST_SECONDS * affordable), 2 * _FEWEST_SAMPLES))
    warm_up, status = min(max(settling, 5), wanted / 3), ""
    most = math.inf if deadline.limited else _MOST_SECONDS * affordable
    # With a limit, runs go side by side in short turns, so that each gets its part of the time.
    turn = max(deadline.remaining / 20 / count / seconds, 1) if deadline.limited else math.inf

    def advance(run: _Replication) -> None:
        end = run.syncs + turn
        while len(run.samples) < wanted and run.syncs < end:
            if deadline.passed or stop.is_set():
                return
            warming = run.syncs < warm_up and not warm_end.passed
            run.step(None if warming else evaluator)
            done = "warm-up" if warming else f"SYNC {len(run.samples)} of {wanted}"
            progress(f"Simulating the gain: {done}{status}")

    usual, wanted = wanted, max(math.ceil(_EARLY_LOOK * wanted), 2 * _FEWEST_SAMPLES)
    warm_end, found = deadline.share(0.25), no_estimate(scenario)
    # Regimes have a drift of their own, which must not be followed.
    jumps = 0 if settling > wanted and len(scenario.regimes) == 1 else _JUMPS
    while True:
        in_threads(advance, runs, stop)
        sampled = min(len(run.samples) for run in runs)
        if sampled < wanted and not deadline.passed:
            continue
        if sampled < _FEWEST_SAMPLES:
            return found
        gain, stderr, by_chance, figures, imbalance, seen = _summarize(scenario, runs)
        if seen and abs(imbalance) <= _BALANCED and gain + _CLEARLY * stderr < to_beat:
            return evaluation_of(scenario, figures, stderr, limit_reached=True)
        accurate = seen and stderr <= relative_error * gain + 1e-12 * abs(guess.values).max()
        if wanted < usual and not (deadline.passed or (accurate and by_chance < stderr / 4)):
            wanted = usual
            continue
        if accurate or (abs(imbalance) <= _MOST_IMBALANCE and gain >= 0):
            found = evaluation_of(scenario, figures, stderr, deadline.passed or not accurate)
        if accurate or deadline.passed or wanted >= most:
            return found
        status = f", so far {gain:.5g} ± {stderr:.2g}"
        if abs(imbalance) > _BALANCED and jumps < _JUMPS:
            jumps += 1
            for run in runs:
                run.jump(np.clip(imbalance, -_MOST_IMBALANCE, _MOST_IMBALANCE) / jumps)
            continue
        lacking = (stderr / (relative_error * gain)) ** 2 if seen and gain > 0 else 2.0
        # Few looks, well apart: stopping at the first lucky one would bias gain and error.
        wanted = math.ceil(min(wanted * np.clip(1.3 * lacking, 1.5, 3.0), most))


def sync_seconds(scenario: Scenario) -> float:
    """Return about how long one SYNC of an on-line plan takes to plan and play."""
    return _STEP_SECONDS + _PLANNING_COST * stretch_seconds(scenario, _TOLERANCE)


def spread_levels(occupancy: np.ndarray, seed: int, stream: int) -> np.ndarray:
    """Draw each node's level, with evenly spread quantiles so that the total is typical."""
    random = np.random.default_rng([seed, stream])
    quantiles = (random.permutation(len(occupancy)) + random.uniform(0.01, 0.99)) / len(occupancy)
    return np.sum(np.cumsum(occupancy, axis=1) < quantiles[:, None], axis=1)


def _summarize(scenario: Scenario, runs: list[_Replication]) -> _Summary:
    shares, count = scenario.regimes.shares, len(scenario.regimes)
    regime, length, *rewards = np.concatenate([run.samples for run in runs]).T
    regime, sizes = regime.astype(int), [len(run.samples) for run in runs]
    weight = np.repeat([run.weight for run in runs], sizes)
    visits = np.bincount(regime, minlength=count)
    slots = np.maximum(np.bincount(regime, weight * length, count), 1e-300)
    met = shares @ (visits > 0)
    per_slot = (visits > 0) * shares / met / slots
    gain, *drifts = (float(weight * per_slot[regime] @ each) for each in rewards)
    residuals, *swings = (
        weight
        * per_slot[regime]
        * (each - (np.bincount(regime, weight * each, count) / slots)[regime] * length)
        for each in rewards
    )
    # A run's own offset is not in its autocovariances, and shows when runs disagree.
    variance = sum(
        max(len(part) ** 2 * variance_of_mean(part), part.sum() ** 2)
        for part in np.split(residuals, np.cumsum(sizes)[:-1])
    )
    figures = sum(run.weight * np.tensordot(per_slot, run.figures, 1) for run in runs)
    figures, imbalance = _balanced(scenario, np.asarray(figures), gain)
    # Both drifts are 0 in steady state. How r + Δ follows them tells how far it is from there.
    pairs = list(zip(swings, drifts, strict=True))
    unsettled = max(abs(residuals @ each * mean) / (each @ each + 1e-300) for each, mean in pairs)
    # That needs a drift that varies. Otherwise the energy stored may be worth anything.
    far = _EXTRAPOLATION * drifts[1] ** 2 / len(length)
    blind = far / (far + swings[1] @ swings[1] + 1e-300)
    unsettled = (1 - blind) * unsettled + blind * max(abs(imbalance) * gain, abs(drifts[0]))
    # What never occurred may still be there: a regime, or one slot in as many as were counted.
    unseen = gain * (1 - met + 1 / length.sum() + _TOLERANCE)
    seen = bool(np.all(visits >= np.minimum(_FEWEST_PER_REGIME, 1e3 * shares) // 1))
    stderr = math.hypot(math.sqrt(variance), unsettled, unseen)
    return _Summary(gain, stderr, math.sqrt(variance), figures, imbalance, seen)


def _balanced(scenario: Scenario, figures: np.ndarray, gain: float) -> tuple[np.ndarray, float]:
    """Return figures as if stored energy had been used too, and the share of it that was stored.

    All of a node's flows scale together, so that its packets agree with its reward.
    """
    cost = np.array([node.cost for node in scenario.nodes])
    used = figures[:, Figure.ATTEMPTS] + figures[:, Figure.OVERFLOW] / cost
    stored = figures[:, _DRIFT] / cost
    imbalance = stored.sum() / max(used.sum() + max(stored.sum(), 0.0), 1e-12)
    factor = np.clip(1 + stored / np.maximum(used, 1e-300), 0.2, 5.0)
    factor *= gain / max(factor @ figures[:, Figure.REWARD], 1e-300) if gain > 0 else 1.0
    factor = np.minimum(factor, 1 / np.maximum(figures[:, Figure.ATTEMPTS], 1e-300))
    figures = figures[:, :FIGURES].copy()
    flows = [Figure.REWARD, Figure.ATTEMPTS, Figure.COLLISIONS, Figure.OVERFLOW]
    figures[:, flows] *= factor[:, None]
    return figures, float(imbalance)
