"""Which experiments make up each figure, in the full run and in the quick one."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from itertools import product

from harvestmac.studies.reproduce import experiments
from harvestmac.studies.reproduce.experiments import TWO_PARAMETER, Rows

_BASELINES = ("orthogonal", "round-robin", "symmetric")
_QUICK_WCSP_SECONDS = 2.5


@dataclass(frozen=True)
class Job:
    experiment: Callable[..., Rows]
    arguments: tuple = ()

    @property
    def name(self) -> str:
        return f"{self.experiment.__name__}({', '.join(map(str, self.arguments))})"


@dataclass(frozen=True)
class Programme:
    figures: dict[str, list[Job]]
    reductions: list[str]  # what it leaves out of the full run


def programme(quick: bool) -> Programme:
    rates = [0.1, 0.5, 0.9] if quick else [tenths / 10 for tenths in range(1, 10)]
    sync_probabilities = [0.2] if quick else [0.05, 0.1, 0.2, 0.5]
    reductions = []
    if quick:
        reductions = [
            "3 harvest rates in place of 9",
            "value iteration at one SYNC probability in place of 4",
            f"each wcsp solve ends after {_QUICK_WCSP_SECONDS} s",
            "the long-run gain of the linear rule at one harvest rate",
        ]
    inner: list[tuple] = [(m,) for m in ("best-response", "parametric", TWO_PARAMETER, *_BASELINES)]
    if find_spec("pytoulbar2"):
        inner.insert(1, ("wcsp", _QUICK_WCSP_SECONDS) if quick else ("wcsp",))
    else:
        reductions.append("no wcsp curve: it needs pip install 'harvestmac[wcsp]'")
    courses = [
        Job(experiments.course, case) for case in product((0.1, 0.9), product((0, 8), (0, 8)))
    ]
    figures = {
        "reward-surface": [Job(experiments.reward_surface)],
        "transmission-probabilities": courses,
        "battery-levels": courses,
        "inner-rewards": [
            Job(experiments.inner_reward, (rate, start, *method))
            for start, method, rate in product([(0, 0), (8, 8)], inner, rates)
        ],
        "value-iteration": [Job(experiments.value_iteration, (0.5, p)) for p in sync_probabilities],
        "long-run-gain": [
            Job(experiments.long_run_gain, (rate, method))
            for method, rate in product(("best-response", "parametric", *_BASELINES), rates)
            if not quick or method != "parametric" or rate == 0.5
        ],
    }
    return Programme(figures, reductions)
