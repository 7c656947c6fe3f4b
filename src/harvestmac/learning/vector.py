"""Many networks in quanta as one Gymnasium vector environment."""

from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.spaces import Box, MultiBinary
from gymnasium.vector import VectorEnv

from harvestmac.in_quanta.run import AccessPoint, Position
from harvestmac.learning.settling import reward_bound, settled_positions, shifted
from harvestmac.learning.stepping import (
    OBSERVED,
    QuantaStepper,
    Rules,
    highest_entries,
    observe_start,
    step_once,
)
from harvestmac.model.arrays import Batteries
from harvestmac.model.scenario import Scenario
from harvestmac.radio import Radios
from harvestmac.support.compiled import hot_kernel, subroutine
from harvestmac.support.errors import InputError
from harvestmac.support.threads import thread_count

APART = 2**36  # slots from one network's draws to the next one's
_NODES_PER_THREAD = 1_500  # below which handing over takes longer than the work
_HEAD_START = 2_000  # nodes
_NEXT_STEP = getattr(getattr(gymnasium.vector, "AutoresetMode", None), "NEXT_STEP", "NextStep")

Step = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]


class ChannelVectorEnv(VectorEnv):
    """See `harvestmac.vector_env`."""

    metadata: ClassVar[dict[str, Any]] = {"autoreset_mode": _NEXT_STEP}  # type: ignore[misc]
    observed = OBSERVED

    def __init__(self, scenario: Scenario, envs: int, slots: int) -> None:
        self.scenario, self.num_envs, self.slots = scenario, envs, slots
        count, highest = len(scenario.nodes), highest_entries(scenario, slots)
        self._shape = (envs, count, len(highest))
        self._highest, self._settled = highest, settled_positions(scenario)
        self.single_observation_space = Box(0.0, np.tile(highest, (count, 1)), dtype=np.float64)
        self.single_action_space = MultiBinary(count)
        self.action_space = MultiBinary([envs, count])
        threads = int(np.clip(envs * count // _NODES_PER_THREAD, 1, min(thread_count(), envs)))
        # The calling thread starts first, and should end last, or it would have to be woken too.
        head_start = min(_HEAD_START // count, envs // 2)
        ends = np.linspace(head_start, envs, threads + 1).astype(int)[1:].tolist()
        self._parts = list(pairwise([0, *ends]))
        self._pool, self._played = ThreadPoolExecutor(max(threads - 1, 1)), -1

    @cached_property
    def observation_space(self) -> Box:  # type: ignore[override]
        """It takes twice the memory of an observation, so it is made only when asked for."""
        return Box(0.0, np.broadcast_to(self._highest, self._shape), dtype=np.float64)

    @cached_property
    def bound(self) -> float:
        """No policy's reward per slot exceeds this in the long run."""
        return reward_bound(self.scenario)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        stepper = QuantaStepper(self.scenario, int(self.np_random.integers(2**63)), 0, self.slots)
        chosen = self.np_random.integers(len(self._settled.clock), size=self.num_envs)
        positions = Position(*(part[chosen] for part in self._settled))
        self._state = (*stepper.parts, shifted(positions, APART * np.arange(self.num_envs)))
        self._seen, self._played = (np.zeros(self._shape), np.zeros(self._shape)), 0
        self._totals = stepper.totals
        for seen in self._seen:
            _start_all(self._state[1], self._state[3], positions, seen)
        return self._seen[0], {}

    def step(self, actions: Any) -> Step:
        if self._played < 0:
            raise InputError("there is no episode under way. Call reset() first.")
        sends, rewards, never = (
            np.asarray(actions),
            np.zeros(self.num_envs),
            np.zeros(self.num_envs, bool),
        )
        if sends.shape != self._shape[:2] or (
            sends.dtype != bool and ((sends != 0) & (sends != 1)).any()
        ):
            raise InputError(f"the actions must be 0 or 1, in an array of shape {self._shape[:2]}.")
        if self._played == self.slots:
            return self.reset()[0], rewards, never, never.copy(), {}
        before, seen = self._seen[self._played % 2], self._seen[1 - self._played % 2]
        arrays = (np.ascontiguousarray(sends, bool), before, seen, rewards)
        others = [
            self._pool.submit(_step_some, *self._state, *arrays, self._totals.copy(), *p)
            for p in self._parts[1:]
        ]
        _step_some(*self._state, *arrays, self._totals, *self._parts[0])
        for other in others:
            other.result()
        self._played += 1
        return seen, rewards, never, never | (self._played == self.slots), {}

    def close_extras(self, **_: Any) -> None:
        self._pool.shutdown()


@subroutine
def _one(positions: Position, env: int) -> Position:
    return Position(
        positions.clock[env],
        positions.levels[env],
        positions.rows[env],
        positions.heard[env],
        positions.last_sent[env],
        positions.last_delivered[env],
        positions.age_area[env],
        positions.senders[env],
        positions.values[env],
        positions.spaced_from[env],
        positions.deliveries[env],
        positions.overdue[env],
    )


@hot_kernel
def _start_all(radios: Radios, rules: Rules, positions: Position, seen: np.ndarray) -> None:
    for env in range(len(seen)):
        observe_start(radios, rules, _one(positions, env), env * APART, seen[env])


@hot_kernel
def _step_some(
    batteries: Batteries,
    radios: Radios,
    point: AccessPoint,
    rules: Rules,
    positions: Position,
    sends: np.ndarray,
    before: np.ndarray,
    seen: np.ndarray,
    rewards: np.ndarray,
    totals: np.ndarray,
    first: int,
    end: int,
) -> None:
    for env in range(first, end):
        own = _one(positions, env)
        rewards[env] = step_once(
            batteries,
            radios,
            point,
            rules,
            own,
            env * APART,
            sends[env],
            totals,
            before[env],
            seen[env],
        )
