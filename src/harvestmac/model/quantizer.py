"""The few chances of sending that a node's firmware knows, as whole-number thresholds."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from harvestmac.model.values import DiscreteValue, Rayleigh, ValueModel

_MOST_CODES = 128
_MOST_KINKS = 16
_LOWEST_CHANCE = 1e-6
_ALWAYS = -(2**31)
_DRAWS = 2**32


@dataclass(frozen=True, eq=False)
class Quantizer:
    """Code 0 never sends. Code k sends if (reading, −draw) ≥ (threshold, −tie), in that order.

    A *reading* is a Rayleigh link's SNR in hundredths of a decibel, rounded down, or else the rank
    of the packet's value, 0 for the lowest. A *draw* is 32 random bits.
    """

    thresholds: np.ndarray  # [code]
    ties: np.ndarray  # [code]
    chances: np.ndarray  # [code]: rising, and exactly those of the rounded thresholds

    @property
    def bits(self) -> int:
        return (len(self.chances) - 1).bit_length()


@lru_cache(maxsize=4096)
def quantizer_for(value: ValueModel, levels: int | None) -> Quantizer:
    wanted = _wanted_chances(value, levels)
    if isinstance(value, Rayleigh):
        with np.errstate(divide="ignore"):
            decibels = 10 * np.log10(value.snr * np.abs(np.log(wanted)))
        thresholds = np.maximum(np.rint(100 * decibels), _ALWAYS)
        ties = np.full(len(wanted), _DRAWS - 1.0)
        chances = np.exp(-(10 ** (thresholds / 1000)) / value.snr)
    else:
        assert isinstance(value, DiscreteValue)
        values, masses = value.atoms()
        level, tie = value.threshold(wanted)
        atom = np.searchsorted(-values, -level)
        thresholds = len(values) - 1 - atom
        ties = np.maximum(np.rint(tie * _DRAWS) - 1, 0)
        chances = (np.cumsum(masses) - masses)[atom] + masses[atom] * (ties + 1) / _DRAWS
    return Quantizer(
        np.append(0, thresholds).astype(np.int64),
        np.append(0, ties).astype(np.int64),
        np.concatenate([[0.0], chances[:-1], [1.0]]),
    )


def _wanted_chances(value: ValueModel, levels: int | None) -> np.ndarray:
    """Return rising chances above 0 and up to 1: the scenario's grid, if it is small enough."""
    if levels is not None and levels <= _MOST_CODES:
        return np.linspace(0, 1, levels)[1:]
    kinks = value.corners(0)[1:-1] if isinstance(value, DiscreteValue) else np.zeros(0)
    kinks = kinks[: _MOST_KINKS * (len(kinks) <= _MOST_KINKS)]
    roots = np.linspace(np.sqrt(-np.log(_LOWEST_CHANCE)), 0, _MOST_CODES - 1 - len(kinks))
    chances = np.append(np.exp(-(roots**2)), kinks)
    if levels is not None:
        chances = np.maximum(np.rint(chances * (levels - 1)), 1) / (levels - 1)
    return np.unique(chances)
