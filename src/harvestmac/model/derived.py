"""Sparing repeated work: for one scenario, which never changes, and for its alike nodes."""

from collections.abc import Callable, Hashable, Iterable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

Derivation = TypeVar("Derivation", bound=Callable[..., Any])


def per_scenario(derive: Derivation) -> Derivation:
    """Call `derive` once for each scenario, or world, and further arguments.

    Its result must not be changed. `functools.cache` would hash every node on every call.
    """

    @wraps(derive)
    def remembered(scenario: Any, *arguments: Any) -> Any:
        known, key = vars(scenario).setdefault("_derived", {}), (derive.__name__, *arguments)
        if key not in known:
            known[key] = derive(scenario, *arguments)
        return known[key]

    return cast(Derivation, remembered)


def alike(keys: Iterable[Hashable]) -> tuple[np.ndarray, np.ndarray]:
    """Return the position of each distinct key's first use, and which of them each key is."""
    numbers: dict[Hashable, int] = {}
    group = np.array([numbers.setdefault(key, len(numbers)) for key in keys], int)
    return np.unique(group, return_index=True)[1], group
