"""The simple rules that a paced plan is measured against. Each has one number to tune."""

from collections.abc import Callable

import numpy as np

from harvestmac.evaluation.results import Evaluation, merit_of
from harvestmac.model.paced import SPACINGS, PacedPlan, action_tables
from harvestmac.model.values import Constant
from harvestmac.planning.paced.frame import Frame, even_frame
from harvestmac.planning.paced.kinds import Fleet, Kind
from harvestmac.planning.paced.planner import plan_with
from harvestmac.support.progress import Deadline, progress

Trial = Callable[[PacedPlan], Evaluation]

_FINER = np.linspace(0.9, 1.06, 9)
_STEPS = (16, 8, 4, 2, 1)  # of a search among the actions, in which 8 is about a factor of 2


def when_able(fleet: Fleet, method: str, keeps_reserve: bool) -> PacedPlan:
    """Send in every own turn that the store and `min_interval` allow."""
    floors = [
        np.array([0, kind.floors[1] if keeps_reserve else kind.node.cost]) for kind in fleet.kinds
    ]
    actions = [np.array([[0, 1]])] * len(floors)
    return plan_with(fleet, method, even_frame(fleet), "spacing", actions, floors)


def baseline_plan(fleet: Fleet, method: str, trial: Trial, deadline: Deadline) -> PacedPlan:
    """Tune a baseline by `trial` plays."""
    if method == "send-when-able":
        return when_able(fleet, method, keeps_reserve=False)
    if method == "fixed-interval":
        return _fixed_interval(fleet, trial, deadline)
    if method != "round-robin":
        return _shared(fleet, method, trial, deadline)
    if fleet.scenario.objective == "age" or all(
        isinstance(k.node.value, Constant) for k in fleet.kinds
    ):
        return when_able(fleet, method, keeps_reserve=True)
    frame = even_frame(fleet)

    def planned(codes: np.ndarray) -> PacedPlan:
        chances = (_chances(kind)[code] for kind, code in zip(fleet.kinds, codes, strict=True))
        actions = [
            _by_level(kind, c ** (1 - _fills(kind) ** 2))
            for kind, c in zip(fleet.kinds, chances, strict=True)
        ]
        return plan_with(fleet, method, frame, "chance", actions)

    start = [
        _code(k, k.rates.mean() / share) for k, share in zip(fleet.kinds, frame.shares, strict=True)
    ]
    tops = np.array([len(_chances(kind)) - 1 for kind in fleet.kinds])
    return _climb(
        planned, lambda plan: _by_kind(fleet, trial(plan)), np.array(start), tops, deadline
    )


def _fixed_interval(fleet: Fleet, trial: Trial, deadline: Deadline) -> PacedPlan:
    frame = even_frame(fleet, fitted=True)

    def planned(codes: np.ndarray) -> PacedPlan:
        actions = [np.array([[0, code]]) for code in codes]
        return plan_with(
            fleet, "fixed-interval", frame, "spacing", actions, [k.floors[:2] for k in fleet.kinds]
        )

    top = np.full(len(fleet.kinds), len(SPACINGS) - 1)
    # Spacings under a frame are all the same, so the search starts from the slow side.
    slowest = [
        2 * max(1 / max(kind.rates.min(), kind.rates.mean() / 100), frame.periods[0, 0])
        for kind in fleet.kinds
    ]
    start = np.minimum(np.searchsorted(SPACINGS, slowest), top)
    plan = _climb(planned, lambda plan: _by_kind(fleet, trial(plan)), start, top, deadline)
    if len(fleet.kinds) > 1:
        return plan
    # Alike nodes can have any interval between two codes, as the length of their frame.
    plans, spacing = [plan], SPACINGS[plan.actions[0, 0, 1]]
    for interval in np.unique(np.round(spacing * _FINER).astype(np.int64)):
        if (
            interval >= max(len(fleet.kind_of), fleet.kinds[0].node.min_interval)
            and not deadline.passed
        ):
            own = Frame(1, frame.periods // frame.periods[0, 0] * interval)
            plans.append(
                plan_with(
                    fleet,
                    plan.method,
                    own,
                    "spacing",
                    [np.array([[0, 1]])],
                    [fleet.kinds[0].floors[:2]],
                )
            )
    merits = [_by_kind(fleet, trial(each))[0] if len(plans) > 1 else 0 for each in plans]
    return plans[int(np.argmax(np.nan_to_num(merits, nan=-np.inf)))]


def _shared(fleet: Fleet, method: str, trial: Trial, deadline: Deadline) -> PacedPlan:
    """ALOHA has one chance. The symmetric rule scales it by the store's fill, if that gains."""
    nodes, first = len(fleet.kind_of), fleet.kinds[0]
    frame, plans = even_frame(fleet, nodes), []

    def merit(plan: PacedPlan) -> np.ndarray:
        return np.array([merit_of(fleet.scenario, trial(plan))])

    for power in (0, 1) if method == "symmetric" else (0,):

        def planned(codes: np.ndarray, power: int = power) -> PacedPlan:
            actions = [
                _by_level(kind, _chances(first)[codes[0]] * _fills(kind) ** power)
                for kind in fleet.kinds
            ]
            return plan_with(fleet, method, frame, "chance", actions)

        rate = np.mean([kind.rates.mean() for kind in fleet.kinds])
        start = np.array(
            [_code(first, min(2 * rate, 1 / max(nodes * fleet.scenario.interference, 1)))]
        )
        plans.append(_climb(planned, merit, start, np.array([len(_chances(first)) - 1]), deadline))
    return max(plans, key=lambda plan: merit(plan)[0]) if len(plans) > 1 else plans[0]


def _climb(
    planned: Callable[[np.ndarray], PacedPlan],
    merit: Callable[[PacedPlan], np.ndarray],
    codes: np.ndarray,
    top: np.ndarray,
    deadline: Deadline,
) -> PacedPlan:
    """Move each of `codes` by ever smaller steps while its own merit rises."""
    tried: dict[bytes, np.ndarray] = {}

    def attempt(codes: np.ndarray) -> np.ndarray:
        if codes.tobytes() not in tried:
            progress(f"Tuning a baseline: trial {len(tried) + 1}")
            tried[codes.tobytes()] = merit(planned(codes))
        return tried[codes.tobytes()]

    best, ones = attempt(codes), np.ones_like(codes)
    if not (best > -np.inf).all():  # so slow that it never delivered
        codes = np.where(best > -np.inf, codes, ones)
        best = attempt(codes)
    for step in _STEPS:
        for direction in (-step, step):
            while not deadline.passed:
                moved = np.clip(codes + direction, 1, top)
                if not (gains := attempt(moved) > best).any():
                    break
                codes, best = np.where(gains, moved, codes), np.where(gains, attempt(moved), best)
    return planned(codes)


def _by_kind(fleet: Fleet, found: Evaluation) -> np.ndarray:
    """Return each kind's merit. In slots of their own, kinds do not affect each other."""
    is_age = fleet.scenario.objective == "age"
    merits = np.negative(found.node_ages) if is_age else [node.reward for node in found.nodes]
    return np.bincount(fleet.kind_of, merits)


def _chances(kind: Kind) -> np.ndarray:
    return action_tables(kind.node, kind.scenario.levels, "chance")[0]


def _code(kind: Kind, chance: np.ndarray | float) -> np.ndarray:
    return np.clip(np.searchsorted(_chances(kind), chance), 1, len(_chances(kind)) - 1)


def _fills(kind: Kind) -> np.ndarray:
    return kind.floors / kind.floors[-1]


def _by_level(kind: Kind, chances: np.ndarray) -> np.ndarray:
    return (_code(kind, chances) * (kind.floors > 0))[None]
