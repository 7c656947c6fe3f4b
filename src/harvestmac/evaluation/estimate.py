"""The gain of a plan that has no table, by simulation of its SYNC states.

The network is simulated from SYNC to SYNC, but each stretch counts with its exact expected reward.
To that is added the expected change in the batteries' value, which averages to zero in the long
run whatever the values are, and cancels most of the luck of the harvest. Regimes count with their
known shares of time, not with those that a run happened to meet.
"""

import math
from dataclasses import dataclass
from threading import Event

import numpy as np

from harvestmac.evaluation.results import FIGURES, Evaluation, Figure, evaluation_of
from harvestmac.evaluation.run import Run
from harvestmac.evaluation.sampling import settling_slots, variance_of_mean
from harvestmac.evaluation.stretch import StretchEvaluator
from harvestmac.model.plan import Plan, SyncState, table_at
from harvestmac.model.scenario import Scenario
from harvestmac.support.progress import Deadline, progress
from harvestmac.support.threads import in_threads

RELATIVE_ERROR = 0.003
_FIRST_SLOTS, _FEWEST_SAMPLES, _MOST_FIRST_SAMPLES = 20_000, 60, 400
_MOST_SAMPLES = 400_000
_FEWEST_PER_REGIME = 20
_DRIFT = FIGURES  # a further column of the figures: the expected change of the battery's level


@dataclass(frozen=True)
class ControlVariate:
    """A guess at the long run, by [regime, node, level]. A poor one costs time, not accuracy."""

    values: np.ndarray
    occupancy: np.ndarray


class _Chain:
    """One run, and its samples by SYNC slot."""

    def __init__(self, plan: Plan, guess: ControlVariate, seed: int, stream: int) -> None:
        scenario = plan.scenario
        regime = stream % len(scenario.regimes)
        self.weight = float(scenario.regimes.shares[regime])
        start = SyncState(
            scenario.sync.phases[0], regime, spread_levels(guess.occupancy[regime], seed, stream)
        )
        self._plan, self._run = plan, Run(plan, start, seed, stream)
        self._evaluator = StretchEvaluator(scenario, self._run.palette, joint=False, tolerance=1e-5)
        self._values = guess.values
        self._next_values = next_sync_values(scenario, guess.values)
        levels = np.broadcast_to(np.arange(guess.values.shape[2], dtype=float), guess.values.shape)
        self._next_levels = next_sync_values(scenario, levels)[0]
        self.samples: list[tuple[int, float, float]] = []  # regime, length, corrected reward
        self.figures = np.zeros((len(scenario.regimes), len(scenario.nodes), FIGURES + 1))

    @property
    def slot(self) -> int:
        return self._run.slot

    def step(self, counted: bool) -> None:
        state = self._run.state
        table = table_at(self._plan, state)
        if counted:
            length, figures, arrival = self._evaluator.follow(table, 0, state, self._run.slot)
            now = self._values[state.regime, np.arange(len(figures)), state.batteries]
            change = np.sum(arrival * self._next_values[state.regime]) - now.sum()
            self.samples.append((state.regime, length, figures[:, Figure.REWARD].sum() + change))
            self.figures[state.regime, :, :FIGURES] += figures
            drift = np.sum(arrival * self._next_levels, axis=1) - state.batteries
            self.figures[state.regime, :, _DRIFT] += drift
        self._run.play_stretch(table)


def estimate_gain(
    plan: Plan,
    guess: ControlVariate,
    seed: int,
    deadline: Deadline,
    relative_error: float = RELATIVE_ERROR,
) -> Evaluation:
    """Simulate until the standard error is at most `relative_error` of the gain."""
    scenario = plan.scenario
    # Two runs at least, for two cores. Their number must not depend on the machine.
    chains = [_Chain(plan, guess, seed, stream) for stream in range(max(2, len(scenario.regimes)))]
    # The runs start near their long-run distribution, so part of a full settling time is enough.
    warm_up = min(
        max(settling_slots(scenario) / 4, 5 / scenario.sync.rate), 2000 / scenario.sync.rate
    )
    warming, stop = deadline.share(0.4), Event()

    def warm(chain: _Chain) -> bool:
        while chain.slot < warm_up and not (warming.passed or stop.is_set()):
            chain.step(counted=False)
            progress(f"Simulating the gain: warm-up {min(chain.slot / warm_up, 1):.0%}")
        return chain.slot >= warm_up

    def sample(chain: _Chain) -> None:
        while len(chain.samples) < (2 if deadline.passed else wanted) and not stop.is_set():
            chain.step(counted=True)
            progress(f"Simulating the gain: SYNC {len(chain.samples)} of {wanted}{status}")

    warmed = all(in_threads(warm, chains, stop))
    # A run shorter than the batteries' memory could not reveal its own correlation.
    first = np.clip(_FIRST_SLOTS * scenario.sync.rate, _FEWEST_SAMPLES, _MOST_FIRST_SAMPLES)
    wanted = math.ceil(max(first / len(chains), warm_up * scenario.sync.rate))
    status = ""
    while True:
        in_threads(sample, chains, stop)
        gain, stderr, figures, seen = _summarize(scenario, chains)
        accurate = seen and stderr <= relative_error * abs(gain) + 1e-12 * abs(guess.values).max()
        short = min(len(chain.samples) for chain in chains) < wanted
        if accurate or deadline.passed or wanted * len(chains) >= _MOST_SAMPLES:
            cut = short or not (accurate and warmed)
            return evaluation_of(scenario, _balanced(scenario, figures, gain), stderr, cut)
        status = f", so far {gain:.5g} ± {stderr:.2g}"
        lacking = (stderr / (relative_error * gain)) ** 2 if seen and gain > 0 else 2.0
        wanted = math.ceil(wanted * np.clip(1.1 * lacking, 1.25, 3.0))


def next_sync_values(scenario: Scenario, values: np.ndarray) -> np.ndarray:
    """Turn values at a SYNC into values just before it, which allow for its price and new regime.

    Both are by [regime, node, level].
    """
    owed, part = np.divmod(scenario.sync_energy[None, :, None], 1)
    left = np.arange(values.shape[2]) - owed.astype(int)
    paid = (1 - part) * np.take_along_axis(values, np.maximum(left, 0), 2)
    paid += part * np.take_along_axis(values, np.maximum(left - 1, 0), 2)
    return np.tensordot(scenario.regime_jump, paid, 1)


def spread_levels(occupancy: np.ndarray, seed: int, stream: int) -> np.ndarray:
    """Draw each node's level, with evenly spread quantiles so that the total is typical."""
    random = np.random.default_rng([seed, stream])
    quantiles = (random.permutation(len(occupancy)) + random.uniform(0.01, 0.99)) / len(occupancy)
    return np.sum(np.cumsum(occupancy, axis=1) < quantiles[:, None], axis=1)


def _summarize(scenario: Scenario, chains: list[_Chain]) -> tuple[float, float, np.ndarray, bool]:
    """Return the gain, its standard error, per-slot figures, and whether each regime was seen."""
    count = len(scenario.regimes)
    series = [np.array(chain.samples).T for chain in chains]
    visits, slots, rewards = np.zeros((3, count))
    for chain, (regime, length, reward) in zip(chains, series, strict=True):
        visits += np.bincount(regime.astype(int), minlength=count)
        slots += chain.weight * np.bincount(regime.astype(int), length, count)
        rewards += chain.weight * np.bincount(regime.astype(int), reward, count)
    shares = np.where(visits > 0, scenario.regimes.shares, 0.0)
    slots = np.maximum(slots, 1e-300)
    per_slot = shares / shares.sum() / slots
    variance, figures = 0.0, np.zeros_like(chains[0].figures[0])
    for chain, (regime, length, reward) in zip(chains, series, strict=True):
        stratum = regime.astype(int)
        residuals = (
            chain.weight * per_slot[stratum] * (reward - (rewards / slots)[stratum] * length)
        )
        # A run's own offset is not in its autocovariances, and shows when runs disagree.
        variance += max(len(residuals) ** 2 * variance_of_mean(residuals), residuals.sum() ** 2)
        figures += chain.weight * np.tensordot(per_slot, chain.figures, 1)
    seen = bool(
        np.all(visits >= np.minimum(_FEWEST_PER_REGIME, 1e3 * scenario.regimes.shares) // 1)
    )
    return float(per_slot @ rewards), math.sqrt(variance), figures, seen


def _balanced(scenario: Scenario, figures: np.ndarray, gain: float) -> np.ndarray:
    """Correct each node for the energy that its battery gained, and make rewards sum to `gain`."""
    cost = np.array([node.cost for node in scenario.nodes])
    used = cost * figures[:, Figure.ATTEMPTS] + figures[:, Figure.OVERFLOW]
    factor = np.clip(1 + figures[:, _DRIFT] / np.maximum(used, 1e-300), 0.2, 5.0)
    flows = [Figure.REWARD, Figure.ATTEMPTS, Figure.COLLISIONS, Figure.OVERFLOW]
    figures = figures[:, :FIGURES].copy()
    figures[:, flows] *= factor[:, None]
    figures[:, Figure.ATTEMPTS] = np.minimum(figures[:, Figure.ATTEMPTS], 1.0)
    figures[:, Figure.REWARD] *= gain / max(figures[:, Figure.REWARD].sum(), 1e-300)
    return figures
