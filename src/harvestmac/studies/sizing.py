"""The smallest hardware that meets stated needs in a replay."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

from harvestmac.files.physical_schema import quantity
from harvestmac.files.scenario_document import scenario_from_document
from harvestmac.files.scenario_file import read_scenario_document
from harvestmac.in_joules.history import History, history_of
from harvestmac.in_joules.recording import recording_for
from harvestmac.model.other_hardware import at_worst, moved
from harvestmac.model.physical import DAY
from harvestmac.model.plan import Plan
from harvestmac.planning.flaws import warn_of_flaws
from harvestmac.planning.inner import settings_for
from harvestmac.planning.methods import DEFAULT_METHOD, method_named
from harvestmac.planning.solve import race_for
from harvestmac.results.service import Service
from harvestmac.studies.margins import thin_margin
from harvestmac.studies.sweep.variation import listed_values, magnitudes, varied
from harvestmac.support.errors import InputError, located
from harvestmac.support.progress import Deadline, labelled, notice
from harvestmac.support.threads import in_threads, serial_algebra
from harvestmac.weather.sources import traces_kept
from harvestmac.worlds.evaluate import world_of


@dataclass(frozen=True)
class SizeTrial:
    """A replay with these `settings`, re-planned for them, or else the `error` that prevented it.

    `worst_day` is that of the longest silence if there is a limit on it, and otherwise that with
    the highest mean age. With a tolerance, the needs must also be met in the `worst_case`, and the
    day is of that.
    """

    settings: dict[str, Any]
    meets_needs: bool
    service: Service | None = None
    worst_day: str | None = None
    error: str | None = None
    worst_case: Service | None = None


@dataclass(frozen=True)
class Sizing:
    """What `size` found.

    Attributes:
        best: The smallest values that meet the needs, or None if none do. With two keys, it is the
            point of the frontier whose two values have the smallest product.
        plan: The plan for them.
        frontier: The trials that meet the needs, and would not with either value one step smaller.
        trials: All that were made, from the largest values down.
        limit_reached: The time limit ended the search, so smaller values may do.
        margin: Without a tolerance: that plan with 70% of the light and 80% of the store.
    """

    best: dict[str, Any] | None
    plan: Plan | None = field(repr=False)
    frontier: tuple[SizeTrial, ...] = field(repr=False)
    trials: tuple[SizeTrial, ...] = field(repr=False)
    limit_reached: bool = False
    margin: Service | None = field(default=None, repr=False)


def size(
    scenario: str | PathLike[str],
    vary: Mapping[str, Iterable[Any]],
    *,
    max_silence: str | float | None = None,
    max_age: str | float | None = None,
    method: str = DEFAULT_METHOD,
    seed: int = 0,
    time_limit: float | None = None,
) -> Sizing:
    """Find the smallest values of one or two keys with which a replay meets the needs.

    The search bisects, and so takes it that a larger value is never worse. Of `tilt` and
    `azimuth` it tries every value, and prefers the lowest mean age.

    Args:
        scenario: The path of a scenario in physical units.
        vary: Values for keys such as "storage.capacitance" or "harvest.area".
        max_silence, max_age: Limits on the longest silence and on the mean age, as seconds or as
            text such as "30 min".
        time_limit: In seconds. The result then rests on the trials so far.

    Example:
        >>> import harvestmac as hm
        >>> farads = {"storage.capacitance": ["0.1 F", "1 F", "10 F"]}
        >>> hm.size("examples/soil-sensors.toml", farads, max_silence="1 h").best
        {'storage.capacitance': '1 F'}
    """
    if not isinstance(scenario, str | PathLike):
        raise InputError("sizing changes a scenario's physical values. Give the path of its file.")
    needs = [_seconds(*pair) for pair in (("max_silence", max_silence), ("max_age", max_age))]
    if min(needs) == math.inf:
        raise InputError("there is no need to meet. Give --max-silence, --max-age or both.")
    axes = {key: _rising(key, values) for key, values in listed_values(vary).items()}
    searched = [key for key, values in axes.items() if len(values) > 1]
    if len(searched) > 2 or not axes:
        raise InputError(f"{len(searched)} keys have several values. Vary one or two.")
    search = _Search(Path(scenario), axes, searched, needs, method, seed, Deadline(time_limit))
    cut = True
    with suppress(TimeoutError), traces_kept(), serial_algebra():
        search.run()
        cut = False
    return search.result(cut)


def _seconds(key: str, limit: str | float | None) -> float:
    is_number = isinstance(limit, int | float) and not isinstance(limit, bool)
    return math.inf if limit is None else quantity(key, f"{limit} s" if is_number else limit, "s")


def is_angle(key: str | None) -> bool:
    return key is not None and key.lower().endswith(("tilt", "azimuth"))


def _rising(key: str, values: list[Any]) -> list[Any]:
    if len(values) == 1:
        return values
    if (found := magnitudes(values)) is None:
        raise InputError(
            f"the values of '{key}' have no order. Give numbers, or quantities of one kind."
        )
    by_size = dict(zip(found[0][::-1], values[::-1], strict=True))
    return [by_size[number] for number in sorted(by_size)]


class _Search:
    """A point is a place in the rising values of the first key and of the second."""

    def __init__(
        self,
        path: Path,
        axes: dict[str, list[Any]],
        searched: list[str],
        needs: list[float],
        method: str,
        seed: int,
        deadline: Deadline,
    ) -> None:
        self._path, self._document, self._axes, self._needs = (
            path,
            read_scenario_document(path),
            axes,
            needs,
        )
        self._method, self._seed, self._deadline = (
            method_named(method),
            settings_for(method_named(method), seed, None).seed,
            deadline,
        )
        self._keys = [None, None, *sorted(searched, key=lambda key: not is_angle(key))][-2:]
        self._counts = [len(axes[key]) if key else 1 for key in self._keys]
        self._trials: dict[tuple[int, int], SizeTrial] = {}
        self._plans: dict[tuple[int, int], Plan] = {}

    def run(self) -> None:
        rows, columns = self._counts
        if is_angle(self._keys[1]):
            in_threads(self._meets, product(range(rows), range(columns)))
        elif is_angle(self._keys[0]):
            in_threads(lambda row: self._split(row, row, 0, columns), range(rows))
        elif rows == 1 or self._meets((rows - 1, columns - 1)):  # which can spare many trials
            boxes = [(0, rows - 1, 0, columns)]
            while boxes := [box for box in boxes if box[0] <= box[1] and box[2] < box[3]]:
                split = in_threads(lambda box: self._split(*box), boxes)
                boxes = [half for halves in split for half in halves]
        if not self._plans:  # less can be more, as with leakage, and that is cheap to rule out
            self._meets((0, 0))
        if all(trial.error for trial in self._trials.values()):
            raise InputError(str(next(iter(self._trials.values())).error))

    def _split(self, first: int, last: int, low: int, high: int) -> list[tuple[int, int, int, int]]:
        """Find the middle row's least column, from `low` to `high`. Return what is left to search.

        A `high` of the number of columns stands for none.
        """
        row, left, right = (first + last) // 2, low, high
        while left < right:
            middle = (left + right) // 2
            left, right = (left, middle) if self._meets((row, middle)) else (middle + 1, right)
        return [(row + 1, last, low, left), (first, row - 1, left, high)]

    def _meets(self, point: tuple[int, int]) -> bool:
        if point not in self._trials:
            places = dict(zip(self._keys, point, strict=True))
            settings = {key: values[places.get(key, 0)] for key, values in self._axes.items()}
            with located(self._path):
                tables = varied(self._document, settings)
            words = ", ".join(f"{key} = {value}" for key, value in settings.items())
            try:
                with labelled(f"Sizing, trial {len(self._trials) + 1}: {words}"):
                    self._trials[point] = self._trial(point, settings, tables)
            except InputError as error:
                self._trials[point] = SizeTrial(settings, False, error=str(error))
        return self._trials[point].meets_needs

    def _trial(
        self, point: tuple[int, int], settings: dict[str, Any], tables: dict[str, Any]
    ) -> SizeTrial:
        if self._deadline.passed:
            raise TimeoutError
        scenario = scenario_from_document(tables, self._path)
        with located(self._path):
            recording_for(scenario, seed=self._seed)  # refuses a scenario in quanta
            plan = race_for(world_of(scenario, self._seed), self._method).best_plan(
                self._deadline.share(0.3)
            )
        plans, tolerance = [plan], scenario.physical and scenario.physical.tolerance
        if tolerance:
            plans.append(moved(plan, at_worst(scenario, tolerance)))
        histories = in_threads(self._history, plans)
        services = [history.evaluation.service for history in histories]
        history, (max_silence, max_age) = histories[-1], self._needs
        meets = all(
            s and s.longest_silence_seconds <= max_silence and s.mean_age_seconds <= max_age
            for s in services
        )
        day = history.worst(DAY)
        worst = (
            history.silence_middle
            if max_silence < math.inf
            else history.edges[day.start : day.stop + 1].mean()
        )
        if meets:
            self._plans[point] = plan
        worst_case = services[1] if tolerance else None
        return SizeTrial(settings, meets, services[0], history.day_text(worst), None, worst_case)

    def _history(self, plan: Plan) -> History:
        recording = recording_for(plan.scenario, seed=self._seed)
        history = history_of(plan, recording, DAY, self._seed, self._deadline)
        if history is None or plan.method != self._method.name:
            raise TimeoutError
        return history

    def _is_within(self, one: tuple[int, int], other: tuple[int, int]) -> bool:
        places = zip(self._keys, one, other, strict=True)
        return all(own == its if is_angle(key) else own <= its for key, own, its in places)

    def _cost(self, point: tuple[int, int]) -> tuple[float, float]:
        """Return the product of the sizes, and for a tie the mean age."""
        trial, sizes = self._trials[point], 1.0
        for key, place in zip(self._keys, point, strict=True):
            if key and not is_angle(key) and (found := magnitudes(self._axes[key])):
                sizes *= found[0][place]
        service = trial.worst_case or trial.service
        return sizes, service.mean_age_seconds if service else math.inf

    def result(self, cut: bool) -> Sizing:
        good = sorted(self._plans)
        corners = [p for p in good if not any(q != p and self._is_within(q, p) for q in good)]
        frontier, trials = (
            tuple(self._trials[point] for point in corners),
            tuple(self._trials[point] for point in sorted(self._trials, reverse=True)),
        )
        if not corners:
            return Sizing(None, None, frontier, trials, cut)
        best = min(corners, key=self._cost)
        plan = self._plans[best]
        warn_of_flaws(plan.scenario)
        if plan.scenario.objective != "age":
            notice('These plans are for the most packets. With objective = "age", less may do.')
        margin = None
        if self._trials[best].worst_case is None:
            margin = thin_margin(plan, None, self._seed, self._deadline.with_grace())
        return Sizing(self._trials[best].settings, plan, frontier, trials, cut, margin)
