"""What a packet is worth.

A node that sends with probability a does so when its packet's value V is in the top share a of
V's distribution. It then earns g(a) = E[V; sent] if nobody else sends. g is concave and g(0) = 0.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from harvestmac.model.exponential_integral import scaled_exp1
from harvestmac.model.limits import MAX_MAGNITUDE, MAX_TABLE_VALUES, distribution, real_number
from harvestmac.support.brief import brief
from harvestmac.support.errors import InputError


class ValueModel(ABC):
    """The distribution of a packet's value. Every method maps arrays element by element."""

    @abstractmethod
    def expected(self, probability: ArrayLike) -> np.ndarray:
        """Return g(probability)."""

    @abstractmethod
    def threshold(self, probability: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Return (threshold, tie): send if V > threshold, and with chance `tie` if they are equal.

        The threshold is also a slope of g at `probability`. It is infinite at probability 0.
        """

    @abstractmethod
    def corners(self, count: int) -> np.ndarray:
        """Return rising probabilities from 0 to 1 whose chords follow g closely.

        A piecewise linear g gives its own corners, and a smooth one `count` points.
        """


@dataclass(frozen=True)
class Rayleigh(ValueModel):
    """The rate V = ln(1 + snr·H) of a fading link, in nat/s/Hz, with H ~ Exp(1) and linear snr."""

    snr: float

    def __post_init__(self) -> None:
        snr = real_number("snr", self.snr, 1 / MAX_MAGNITUDE, MAX_MAGNITUDE)
        object.__setattr__(self, "snr", snr)

    def expected(self, probability: ArrayLike) -> np.ndarray:
        chance = np.asarray(probability, dtype=float)
        fading = -np.log(np.where(chance > 0, chance, 1.0))
        return chance * (np.log1p(self.snr * fading) + scaled_exp1(fading + 1 / self.snr))

    def threshold(self, probability: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(divide="ignore"):
            level = np.log1p(self.snr * np.abs(np.log(np.asarray(probability, dtype=float))))
        return level, np.zeros_like(level)

    def corners(self, count: int) -> np.ndarray:
        # Steps are even in a mix of the threshold and the probability's fourth root, so that
        # both stay small at any SNR.
        fading = np.concatenate([[0.0], np.geomspace(1e-7, 20, 1000)])
        level = np.log1p(self.snr * fading)
        position = level / level[-1] + 2 * (1 - np.exp(-fading / 4))
        steps = np.linspace(position[-1], 0, count - 1)
        return np.concatenate([[0.0], np.exp(-np.interp(steps, position, fading))])


class DiscreteValue(ValueModel):
    """A value model made of atoms, whose g is piecewise linear."""

    @abstractmethod
    def atoms(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the distinct values, falling, and their positive probabilities."""

    @cached_property
    def _top_shares(self) -> np.ndarray:
        shares = np.minimum(np.concatenate([[0.0], np.cumsum(self.atoms()[1])]), 1.0)
        shares[-1] = 1.0
        return shares

    def expected(self, probability: ArrayLike) -> np.ndarray:
        values, chances = self.atoms()
        earned = np.concatenate([[0.0], np.cumsum(values * chances)])
        return np.asarray(np.interp(np.asarray(probability, float), self._top_shares, earned))

    def threshold(self, probability: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        chance = np.asarray(probability, dtype=float)
        values, chances = self.atoms()
        atom = np.clip(np.searchsorted(self._top_shares, chance) - 1, 0, len(values) - 1)
        tie = np.clip((chance - self._top_shares[atom]) / chances[atom], 0, 1)
        return np.where(chance > 0, values[atom], np.inf), tie

    def corners(self, count: int) -> np.ndarray:
        return np.unique(self._top_shares)


@dataclass(frozen=True)
class Constant(DiscreteValue):
    """Every packet is worth `value`. With 1, the gain is packets per slot."""

    value: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "value", real_number("value", self.value, 0, MAX_MAGNITUDE))

    def atoms(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array([self.value]), np.ones(1)


@dataclass(frozen=True)
class ValueTable(DiscreteValue):
    """A packet is worth ``values[i]`` with chance ``probabilities[i]``."""

    values: Sequence[float]
    probabilities: Sequence[float]

    __repr__ = brief

    def __post_init__(self) -> None:
        if not 1 <= len(self.values) == len(self.probabilities) <= MAX_TABLE_VALUES:
            raise InputError(
                f"the table has {len(self.values)} values and {len(self.probabilities)} "
                f"probabilities. Give one probability for each of 1 to {MAX_TABLE_VALUES:,} values."
            )
        values = tuple(real_number("an entry of values", v, 0, MAX_MAGNITUDE) for v in self.values)
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "probabilities", distribution("probabilities", self.probabilities))

    def atoms(self) -> tuple[np.ndarray, np.ndarray]:
        values, group = np.unique(self.values, return_inverse=True)
        chances = np.bincount(group, weights=self.probabilities)
        return values[chances > 0][::-1].copy(), chances[chances > 0][::-1].copy()
