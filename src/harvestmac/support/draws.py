"""Random numbers as a function of a key and a counter, for compiled code.

A draw does not depend on how many were made before it. So threads can run in any order, and two
plans simulated with one seed meet the same harvests, packets and SYNC slots.
"""

import numpy as np

from harvestmac.support.compiled import hot_kernel, subroutine
from harvestmac.support.errors import InputError


def random_keys(count: int, seed: int, *purpose: int) -> np.ndarray:
    """Return the keys of `count` independent streams. Each `purpose` gets different ones."""
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"the seed is {seed!r}. Give a whole number from 0 up.")
    return np.random.SeedSequence(seed, spawn_key=purpose).generate_state(count, np.uint64)


@hot_kernel
def uniform(key: np.uint64, counter: int) -> float:
    """Return draw number `counter` of the stream `key`, strictly between 0 and 1 (SplitMix64)."""
    bits = key + np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits = bits ^ (bits >> np.uint64(31))
    return float(np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@subroutine
def pick(chances: np.ndarray, draw: float) -> int:
    """Return the outcome that a uniform `draw` selects. One of chance 0 is never selected."""
    selected = 0
    for outcome in range(len(chances)):
        # No branch on the draw: the processor could not predict it.
        selected = max(selected, outcome * ((chances[outcome] > 0) & (draw >= 0)))
        draw -= chances[outcome]
    return selected
