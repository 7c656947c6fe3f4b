"""One kind's store as a Markov decision problem, with packets as a fluid.

A step's state is the context and the stored energy e, on a grid with one point in each band. The
action is a rate of spending. With the step's harvest x less upkeep,

    V(context, e) = max over rates of E[reward + V(next context, min(e + x − spending, capacity))].

V is interpolated between the points. A node that reaches its lowest band, or if it hurries its
highest, goes on at the rate of its harvest. One that falls below zero is off. The days of the year
are solved backwards, by modified policy iteration: most only evaluate the rule of the day after.
"""

from typing import NamedTuple

import numpy as np

from harvestmac.support.compiled import hot_kernel, subroutine

_DISCOUNT = 1 - 1e-5  # for one step: of two equal plans, the one that sends sooner wins
_HALVINGS = 3
_SCAN = 2**_HALVINGS  # actions apart in the first search

Place = tuple[int, int, int]  # hour, class and point


class Store(NamedTuple):
    """Energies are in quanta, and amounts are those of a whole step."""

    grid: np.ndarray  # [point]: from 0 to the capacity
    upkeep: np.ndarray  # [point]
    reserve: float  # left by the last packet that the node will send
    restart: float  # 0 for a node that is never off
    stretch: float  # as a share of a step, and at most 1
    spending: np.ndarray  # [action]: rising from 0
    reward: np.ndarray  # [action]
    is_age: bool
    hurries: bool  # in its highest band, a node spends whatever would overflow


class Season(NamedTuple):
    """The outcomes of an `Outlook` by [hour, class, outcome], and the actions chosen."""

    harvest: np.ndarray
    chance: np.ndarray
    following: np.ndarray
    actions: np.ndarray  # [hour, class, point]


@hot_kernel
def solve_days(store: Store, season: Season, values: np.ndarray, choose: np.ndarray) -> None:
    """Go back one day for each entry of `choose`, which says whether to choose the actions anew.

    `values` is [2, class, point and then off]. Its first half is V at midnight, before and after.
    """
    points, later, now = len(store.grid), values[0], values[1]
    for day in range(len(choose)):
        for hour in range(len(season.harvest) - 1, -1, -1):
            for light in range(len(now)):
                for point in range(points):
                    place = (hour, light, point)
                    season.actions[place], now[light, point] = _best_action(
                        store, season, later, place, choose[day]
                    )
                now[light, points] = _value_off(store, season, later, hour, light, now[light, 0])
            for light in range(len(now)):
                for point in range(points + 1):
                    later[light, point] = _DISCOUNT * (now[light, point] - now[0, points - 1])


@subroutine
def _best_action(
    store: Store, season: Season, later: np.ndarray, place: Place, chooses: bool
) -> tuple[int, float]:
    """Return the best action, or unless it `chooses` the present one, with its value.

    It tries silence, scans down from the fastest action, which wins a tie, and then halves the
    steps around the best. One loop does all three, since each call of `_value` is compiled anew.
    """
    top = len(store.spending) - 1
    scans = (top + _SCAN - 1) // _SCAN
    best, most, centre = 0 if chooses else season.actions[place], 0.0, 0
    for trial in range(1 + chooses * (scans + 2 * _HALVINGS)):
        action = top - (trial - 1) * _SCAN if trial else best
        if trial > scans:
            halvings, is_down = divmod(trial - scans + 1, 2)
            centre = centre if is_down else best
            action = centre + (_SCAN >> halvings) * (1 - 2 * is_down)
        if trial == 0 or 0 < action <= top:
            value = _value(store, season, later, place, action)
            if trial == 0 or value > most + 1e-12 * abs(most):
                best, most = action, value
    return best, most


@subroutine
def _value(store: Store, season: Season, later: np.ndarray, place: Place, action: int) -> float:
    hour, light, point = place
    stored, wanted, total = store.grid[point], store.spending[action], 0.0
    for outcome in range(season.harvest.shape[2]):
        if season.chance[hour, light, outcome] == 0:
            continue
        net = season.harvest[hour, light, outcome] - store.upkeep[point]
        reward, spent = store.reward[action], wanted
        if wanted > max(stored - store.reserve + net, 0.0):
            stock = max(stored - store.reserve, 0.0)
            at_pace = stock / (wanted - net) if stock > 0 else 0.0  # the share of the step
            trickle = max(net - max(store.reserve - stored, 0.0), 0.0)
            slowed = _mixed(store, trickle) if store.is_age else reward * trickle / wanted
            reward = at_pace * reward + (1 - at_pace) * slowed
            spent = at_pace * wanted + (1 - at_pace) * trickle
        elif store.hurries and stored + net - wanted > store.grid[-1]:
            at_pace = (store.grid[-1] - stored) / (net - wanted)
            reward = at_pace * reward + (1 - at_pace) * _mixed(store, net)
        ahead = later[season.following[hour, light, outcome]]
        total += season.chance[hour, light, outcome] * (
            reward + _at(store, ahead, stored + net - spent, point)
        )
    return total


@subroutine
def _value_off(
    store: Store, season: Season, later: np.ndarray, hour: int, light: int, if_on: float
) -> float:
    """A node that is off collects its restart energy, and then waits for a SYNC."""
    total = 0.0
    for outcome in range(season.harvest.shape[2]):
        harvest, ahead = (
            season.harvest[hour, light, outcome],
            later[season.following[hour, light, outcome]],
        )
        value = 2 * store.reward[0]  # being off is worse than silence
        if harvest < store.restart:
            wakes = max(harvest, 0.0) / store.restart
            value += wakes * _at(store, ahead, store.restart, 0) + (1 - wakes) * ahead[-1]
        elif store.restart > 0:
            asleep = store.restart / harvest
            value += _at(store, ahead, max(harvest - (1 - asleep) * store.upkeep[0], 0.0), 0)
            value += max(1 - np.ceil(asleep / store.stretch) * store.stretch, 0.0) * (if_on - value)
        total += season.chance[hour, light, outcome] * value
    return total


@subroutine
def _mixed(store: Store, spending: float) -> float:
    """Return the reward of a step that is split between the two actions around `spending`."""
    low, high = 0, len(store.spending) - 1
    if spending >= store.spending[high]:
        return store.reward[high]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if store.spending[middle] <= spending else (low, middle)
    part = (spending - store.spending[low]) / (store.spending[high] - store.spending[low])
    return store.reward[low] + part * (store.reward[high] - store.reward[low])


@subroutine
def _at(store: Store, values: np.ndarray, stored: float, near: int) -> float:
    grid = store.grid
    if stored >= grid[-1]:
        return values[-2]
    if stored < 0:
        return values[-1] if store.restart > 0 and stored < -1e-9 else values[0]
    while grid[near] > stored:
        near -= 1
    while grid[near + 1] <= stored:
        near += 1
    part = (stored - grid[near]) / (grid[near + 1] - grid[near])
    return values[near] + part * (values[near + 1] - values[near])


@hot_kernel
def count_visits(
    store: Store, contexts: np.ndarray, harvest: np.ndarray, actions: np.ndarray, visits: np.ndarray
) -> None:
    """Follow `actions` [context, point] through measured hours. Add up the time at each point."""
    stored, point, parts = store.grid[-1] / 2, 0, 30
    for hour in range(len(contexts)):
        for _ in range(parts):
            while point > 0 and stored < (store.grid[point - 1] + store.grid[point]) / 2:
                point -= 1
            while (
                point + 1 < len(store.grid)
                and stored >= (store.grid[point] + store.grid[point + 1]) / 2
            ):
                point += 1
            visits[contexts[hour], point] += 1
            spent = store.spending[actions[contexts[hour], point]] if point else 0.0
            stored += (harvest[hour] - store.upkeep[point] - spent) / parts
            stored = min(max(stored, 0.0), store.grid[-1])
