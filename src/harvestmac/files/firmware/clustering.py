"""A few rules in place of a schedule's many rows, by weighted k-means.

The distance from a chance a to its stand-in c is a·ln(a/c) − a + c. That is close to the reward
that a fading link loses, and a cluster's best c is its mean, which keeps the energy spent.
"""

from typing import NamedTuple

import numpy as np

from harvestmac.files.firmware.compact import MAX_BANDS, MAX_RULES, MAX_RUN_BITS
from harvestmac.support.compiled import hot_kernel, kernel, total

NEGLIGIBLE = 1e-5  # a distortion, as a share of all attempts
_SMOOTHING = 0.02  # of a typical chance; it keeps the distance to silence finite
_PASSES = 2


class Budget(NamedTuple):
    chances: np.ndarray  # [code] of the node's quantizer
    code_bits: int
    bits: int  # for the rules and their sequence


class _Cells(NamedTuple):
    weight: np.ndarray  # [row, band]
    mass: np.ndarray  # [row, band]: weight × smoothed chance
    floor: np.ndarray  # [row]: its least cost under any rule
    codes: np.ndarray  # the quantizer's smoothed chances
    logs: np.ndarray  # of `codes`


@kernel
def cluster_rows(
    chance: np.ndarray, weight: np.ndarray, budget: Budget
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the rules, sequence and relative distortion of the best fit within `budget`.

    `chance` and `weight` are by [row, level from the node's cost].
    """
    attempts = total(weight * chance) + 1e-300
    smoothing = _SMOOTHING * total(weight * chance * chance) / attempts + 1e-12
    codes = budget.chances + smoothing
    bands = min(chance.shape[1], MAX_BANDS, max(budget.bits // budget.code_bits, 1))
    finest = _banded(chance + smoothing, weight, codes, min(chance.shape[1], MAX_BANDS))
    rules, sequence, least = np.zeros((0, 1), np.int64), np.zeros(len(chance), np.int64), np.inf
    while True:
        cells = _banded(chance + smoothing, weight, codes, bands)
        found, order, cost = _grow(cells, budget, NEGLIGIBLE * attempts)
        excess = (cost - total(finest.floor)) / attempts
        if excess < least:
            rules, sequence, least = found, order, excess
        elif len(rules) > 1:
            break
        if least <= NEGLIGIBLE or bands == 1:
            break
        bands = bands * 2 // 3
    return rules, sequence, least


@kernel
def _banded(chance: np.ndarray, weight: np.ndarray, codes: np.ndarray, bands: int) -> _Cells:
    rows, levels = chance.shape
    shape = (rows, bands)
    cells = _Cells(np.zeros(shape), np.zeros(shape), np.zeros(rows), codes, np.log(codes))
    for row in range(rows):
        for level in range(levels):
            cells.weight[row, level * bands // levels] += weight[row, level]
            cells.mass[row, level * bands // levels] += weight[row, level] * chance[row, level]
        for band in range(bands):
            held, mass = cells.weight[row, band], cells.mass[row, band]
            code = _best_code(cells, held, mass)
            cells.floor[row] += held * codes[code] - mass * cells.logs[code]
    return cells


@kernel
def _grow(cells: _Cells, budget: Budget, enough: float) -> tuple[np.ndarray, np.ndarray, float]:
    """Add rules one by one, each for the row that is served worst. Return the best that fit."""
    rows, bands = cells.weight.shape
    most = min(MAX_RULES, budget.bits // (bands * budget.code_bits))
    rules, sequence = np.zeros((most + 1, bands), np.int64), np.zeros(rows, np.int64)
    cost, worst = _assign(cells, rules[:1], sequence)
    best, floor = (rules[1:1].copy(), sequence.copy(), cost), total(cells.floor)
    for count in range(1, most + 1):
        if cost - floor <= enough:
            break
        sequence[worst] = count
        for _ in range(_PASSES):
            _centre(cells, rules[: count + 1], sequence)
            cost, worst = _assign(cells, rules[: count + 1], sequence)
        if count * bands * budget.code_bits + run_coding(sequence, count)[1] > budget.bits:
            break
        if cost < best[2]:
            best = (rules[1 : count + 1].copy(), sequence.copy(), cost)
    return best


@hot_kernel
def _assign(cells: _Cells, rules: np.ndarray, sequence: np.ndarray) -> tuple[float, int]:
    """Give each row its nearest rule. Return the total cost, and the row that is served worst."""
    cost, worst, largest = 0.0, 0, -1.0
    for row in range(len(sequence)):
        least = np.inf
        for rule in range(len(rules)):
            own = 0.0
            for band in range(rules.shape[1]):
                own += cells.weight[row, band] * cells.codes[rules[rule, band]]
                own -= cells.mass[row, band] * cells.logs[rules[rule, band]]
            if own < least:
                least, sequence[row] = own, rule
            if least <= cells.floor[row]:
                break
        cost += least
        if least - cells.floor[row] > largest:
            worst, largest = row, least - cells.floor[row]
    return cost, worst


@kernel
def _centre(cells: _Cells, rules: np.ndarray, sequence: np.ndarray) -> None:
    weight, mass = np.zeros(rules.shape), np.zeros(rules.shape)
    for row in range(len(sequence)):
        for band in range(rules.shape[1]):
            weight[sequence[row], band] += cells.weight[row, band]
            mass[sequence[row], band] += cells.mass[row, band]
    for rule in range(1, len(rules)):
        for band in range(rules.shape[1]):
            rules[rule, band] = _best_code(cells, weight[rule, band], mass[rule, band])


@hot_kernel
def _best_code(cells: _Cells, weight: float, mass: float) -> int:
    """The cost is convex along the quantizer, so bisect for where it stops falling."""
    low, high = 0, len(cells.codes) - 1
    while low < high:
        middle = (low + high) // 2
        rise = weight * (cells.codes[middle + 1] - cells.codes[middle])
        if rise < mass * (cells.logs[middle + 1] - cells.logs[middle]):
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def run_coding(sequence: np.ndarray, rules: int) -> tuple[int, int]:
    """Return the width of a run's length that makes `sequence` shortest, and its bits then."""
    rule_bits, steps, run = 0, np.zeros(MAX_RUN_BITS + 1, np.int64), 0
    while rules >> rule_bits:
        rule_bits += 1
    for row in range(len(sequence)):
        run += 1
        if row + 1 == len(sequence) or sequence[row + 1] != sequence[row]:
            for width in range(len(steps)):
                steps[width] += ((run - 1) >> width) + 1
            run = 0
    best = 0
    for width in range(len(steps)):
        if steps[width] * (rule_bits + width) < steps[best] * (rule_bits + best):
            best = width
    return best, steps[best] * (rule_bits + best)
