"""Local search on a rule, which needs only the objective's value and stays on the action grid."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, permutations, product

import numpy as np

from harvestmac.support.progress import Deadline

Part = tuple[int | slice, ...]  # an index into a rule
Move = tuple[tuple[Part, float], ...]

_PASSES = 24  # what a search takes, roughly, in trials of every part
_FINEST_BANDS = 16  # of levels that move together; pairs of them are tried too


@dataclass(frozen=True)
class Objective:
    """`seconds` is a rough cost of one call. It is no measurement, so results repeat anywhere."""

    value: Callable[[np.ndarray], float]
    seconds: float


@dataclass(frozen=True)
class Search:
    """Changes the `rows` of a rule (indices of all axes but the level), from level `lowest` up."""

    rows: Sequence[tuple[int, ...]]
    lowest: int
    grid: int | None
    deadline: Deadline
    flat: bool = False  # a row has one probability for all levels

    def best_of(self, objective: Objective, rules: Sequence[np.ndarray]) -> np.ndarray:
        """Return the first of the best rules, among those that the deadline leaves time for."""
        values = [objective.value(rules[0])]
        values += [objective.value(rule) for rule in rules[1:] if not self.deadline.passed]
        return rules[int(np.argmax(np.array(values) >= max(values) * (1 - 1e-12)))]

    def polish(self, objective: Objective, rule: np.ndarray, seconds: float) -> np.ndarray:
        """Return a rule that is no worse, after moves of falling size."""
        trials = int(seconds / objective.seconds)
        if trials < 4 * len(self.rows):
            return rule
        best = objective.value(rule)
        for moves in self._stages(rule.shape[-1], trials):
            improved = True
            while improved:
                improved = False
                for move in moves:
                    while not np.array_equal(trial := self._moved(rule, move), rule):
                        if trials <= 0 or self.deadline.passed:
                            return rule
                        trials -= 1
                        if (value := objective.value(trial)) <= best * (1 + 1e-10):
                            break
                        rule, best, improved = trial, value, True
        return rule

    def _stages(self, levels: int, trials: int) -> Iterator[list[Move]]:
        bands = 1 if self.flat else min(trials // (_PASSES * len(self.rows)), _FINEST_BANDS)
        edges = np.unique(np.rint(level_marks(self.lowest, levels, max(bands, 1) + 1))).astype(int)
        singles = list(pairwise(edges.tolist()))
        wide = [(self.lowest, end) for _, end in singles] + [(at, levels) for at, _ in singles]
        spans = dict.fromkeys([(self.lowest, levels), *singles, *(wide if self.grid else [])])
        parts: list[Part] = [(*row, slice(*span)) for row, span in product(self.rows, spans)]
        if self.grid is None:
            steps = [1.0, 0.3, 0.1, 0.03, 0.01, 0.003, 0.001]
        else:
            steps = [4.0**k for k in range(6, -1, -1) if 4**k < self.grid]
        for step in steps:
            yield [((part, sign * step),) for part in parts for sign in (1, -1)]
        last: list[Move] = [((part, -np.inf),) for part in parts]
        if self.grid:  # a grid's steps are so large that one often pays only with a second
            last += [((part, sign),) for part in parts for sign in (1, -1)]
            for row, (one, other) in product(self.rows, permutations(singles, 2)):
                last.append((((*row, slice(*one)), 1), ((*row, slice(*other)), -1)))
        yield last

    def _moved(self, rule: np.ndarray, move: Move) -> np.ndarray:
        rule = rule.copy()
        for part, step in move:
            if self.grid:
                rule[part] = on_grid(rule[part] + step / (self.grid - 1), self.grid)
            else:
                rule[part] = np.minimum(rule[part] * np.exp(step), 1.0)
        return rule


def on_grid(rule: np.ndarray, grid: int | None) -> np.ndarray:
    """Round to the nearest allowed probabilities."""
    if grid is None:
        return rule
    return np.linspace(0, 1, grid)[np.rint(np.clip(rule, 0, 1) * (grid - 1)).astype(int)]


def level_marks(lowest: int, highest: int, most: int) -> np.ndarray:
    """Return every level of a range, or `most` marks that lie closer towards its two ends."""
    if highest - lowest < most:
        return np.arange(lowest, highest + 1.0)
    spare = highest - lowest + 1 - most
    return lowest + np.arange(most) + spare * np.sin(np.linspace(0, np.pi / 2, most)) ** 2
