"""The baselines as paced plans. Each is a family of rules, tuned by direct search."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from harvestmac.model.paced import PacedPlan, Rated
from harvestmac.model.values import Constant
from harvestmac.planning.paced.assembling import plan_with
from harvestmac.planning.paced.direct_search import Dial, Search, curve_moves, paced_dial
from harvestmac.planning.paced.frame import Frame, even_frame
from harvestmac.planning.paced.kinds import Fleet
from harvestmac.planning.race import Task

_ONE_MOVE = np.ones((1, 1))


def send_when_able(fleet: Fleet, task: Task) -> PacedPlan:
    """Send in every own turn that the store and `min_interval` allow."""
    floors = [np.array([0, kind.node.cost]) for kind in fleet.kinds]
    return _always(fleet, "send-when-able", even_frame(fleet), floors)


def round_robin(fleet: Fleet, task: Task) -> PacedPlan:
    """Keep enough for a SYNC. Where packets differ in value, be the choosier the emptier."""
    frame = even_frame(fleet)
    is_even = all(isinstance(kind.node.value, Constant) for kind in fleet.kinds)
    if is_even or fleet.scenario.objective == "age":
        return _always(fleet, "round-robin", frame)
    dials = _dials(fleet, "chance", frame)
    spans = np.maximum(_affordable(fleet) - [dial.fastest for dial in dials], 0)

    def shaped(slower: float) -> np.ndarray:
        pairs = zip(dials, spans + slower, strict=True)
        return np.array([d.fastest + span * (1 - d.knot_fills**2) for d, span in pairs])

    search = Search(task, _curves(fleet, "round-robin", frame, "chance", dials), shaped(0))
    search.attempt(map(shaped, (1, -1, 2, 4)))
    search.climb(curve_moves(dials), 0.5, 0.25, task.to_beat)
    return search.plan


def fixed_interval(fleet: Fleet, task: Task) -> PacedPlan:
    return _best_interval(fleet, task).plan


def _best_interval(fleet: Fleet, task: Task) -> Search[PacedPlan]:
    """One spacing for each kind: the better of two ways to keep it."""
    frame = even_frame(fleet, fitted=True)
    dials = _dials(fleet, "spacing", frame)
    floors = [kind.floors[:2] for kind in fleet.kinds]

    def spaced(paces: np.ndarray) -> PacedPlan:
        actions = [
            dial.actions(np.tile(own, (1, 2))) for dial, own in zip(dials, paces, strict=True)
        ]
        return plan_with(fleet, "fixed-interval", frame, "spacing", actions, floors)

    coarse = scanned_interval(
        task, spaced, _affordable(fleet), np.array([d.fastest for d in dials])
    )

    # As the period of a node's turns, an interval can lie between two spacings.
    nodes = len(fleet.kind_of)
    unit = 1 if len(dials) == 1 or fleet.scenario.interference == 0 else nodes
    least = np.array([[math.ceil(max(k.node.min_interval, nodes) / unit)] for k in fleet.kinds])

    def periodic(paces: np.ndarray) -> PacedPlan:
        plan = _always(fleet, "fixed-interval", even_frame(fleet))
        counts = np.clip(np.round(2**paces / unit), least, (2**31 - 1) // unit)
        plan.periods[:, :1] = unit * counts[fleet.kind_of]
        return plan

    fine = Search(task, periodic, coarse.point)
    fine.climb(_ONE_MOVE, 1 / 4, finest=1 / 256)
    return _better(fleet, coarse, fine)


def store_rule(fleet: Fleet, task: Task) -> PacedPlan:
    """A spacing for each fill of the store. A fixed interval is one too."""
    frame = even_frame(fleet, fitted=True)
    dials = _dials(fleet, "spacing", frame)
    planned = _curves(fleet, "store-rule", frame, "spacing", dials)
    search = tuned_store_curve(task, planned, dials, _affordable(fleet))
    return replace(_better(fleet, _best_interval(fleet, task), search).plan, method="store-rule")


def scanned_interval(
    task: Task, planned: Callable[[np.ndarray], Rated], usual: np.ndarray, fastest: np.ndarray
) -> Search[Rated]:
    """One long dark spell can decide, so the merit has cliffs, and the whole range is scanned."""
    start, fastest = np.maximum(usual, fastest)[:, None], fastest[:, None]
    search = Search(task, planned, start)
    search.attempt(
        np.maximum(start + slower, fastest) for slower in (1, 2, 3, 4, 6, 8, -1, -2, -30)
    )
    search.attempt(search.point + slower for slower in (0.25, -0.25, 0.5, -0.5, 0.75, -0.75))
    search.climb(_ONE_MOVE, 1 / 8)
    return search


def tuned_store_curve(
    task: Task, planned: Callable[[np.ndarray], Rated], dials: list[Dial], usual: np.ndarray
) -> Search[Rated]:
    """Start from the best of the rules `wait = a / fill^p`."""
    fastest = np.array([[dial.fastest] for dial in dials])
    start = np.maximum(usual[:, None], fastest)
    emptiness = -np.log2(np.maximum([dial.knot_fills for dial in dials], 0.03))

    def shaped(slower: float, power: float) -> np.ndarray:
        return np.maximum(start + slower + power * emptiness, fastest)

    search = Search(task, planned, shaped(0, 1))
    search.attempt(
        [shaped(0, 0), *(shaped(s, p) for s in (0, 1, 2, 3, -1, 5) for p in (0.3, 1, 2))]
    )
    search.climb(curve_moves(dials), 0.5, to_beat=task.to_beat)
    return search


def aloha(fleet: Fleet, task: Task) -> PacedPlan | None:
    """A hopeless one is withheld, since plans that share slots take long to judge."""
    search = _shared(fleet, task, "aloha")
    return None if search.gave_up else search.plan


def symmetric(fleet: Fleet, task: Task) -> PacedPlan | None:
    """ALOHA's chance becomes a curve over the fill of the store."""
    search = _shared(fleet, task, "symmetric")
    search.climb(np.array([[0, 1], [-0.5, 1], [1, 0]]), 1.0, 0.25, task.to_beat)
    return None if search.gave_up else search.plan


def _shared(fleet: Fleet, task: Task, method: str) -> Search[PacedPlan]:
    """Tune one chance for all nodes. The second parameter is a power of the fill, left at 0."""
    nodes = len(fleet.kind_of)
    frame = even_frame(fleet, nodes)
    dials = [paced_dial(kind, "chance", 1.0) for kind in fleet.kinds]

    def planned(points: np.ndarray) -> PacedPlan:
        pace, power = points[0]
        paces = (pace - power * np.log2(np.maximum(dial.fills, 0.01)) for dial in dials)
        actions = [dial.actions(own[None]) for dial, own in zip(dials, paces, strict=True)]
        return plan_with(fleet, method, frame, "chance", actions)

    crowded = math.log2(max(nodes * fleet.scenario.interference, 1))
    fastest = min(dial.fastest for dial in dials)  # beyond it, no step changes the rule
    start = min(max(_affordable(fleet).mean() - 1, crowded, fastest), dials[0].pace_of[1])
    search = Search(task, planned, np.array([[start, 0.0]]))
    search.climb(np.array([[1, 0]]), 1.0, 1 / 8, task.to_beat)
    return search


def _always(
    fleet: Fleet, method: str, frame: Frame, floors: list[np.ndarray] | None = None
) -> PacedPlan:
    floors = floors or [kind.floors[:2] for kind in fleet.kinds]
    return plan_with(fleet, method, frame, "spacing", [np.array([[0, 1]])] * len(floors), floors)


def _dials(fleet: Fleet, control: str, frame: Frame) -> list[Dial]:
    return [
        paced_dial(k, control, share) for k, share in zip(fleet.kinds, frame.shares, strict=True)
    ]


def _curves(
    fleet: Fleet, method: str, frame: Frame, control: str, dials: list[Dial]
) -> Callable[[np.ndarray], PacedPlan]:
    def planned(knots: np.ndarray) -> PacedPlan:
        actions = [d.actions(own[None] @ d.curve) for d, own in zip(dials, knots, strict=True)]
        return plan_with(fleet, method, frame, control, actions)

    return planned


def _affordable(fleet: Fleet) -> np.ndarray:
    """Return each kind's pace if it spends its mean harvest."""
    return -np.log2([kind.rates.mean() for kind in fleet.kinds])


def _better(fleet: Fleet, one: Search[PacedPlan], other: Search[PacedPlan]) -> Search[PacedPlan]:
    is_age = fleet.scenario.objective == "age"
    weights = np.array([k.count * (k.node.weight if is_age else 1) for k in fleet.kinds])
    return max(one, other, key=lambda search: weights[weights > 0] @ search.merits[weights > 0])


RULES: dict[str, Callable[[Fleet, Task], PacedPlan | None]] = {
    "round-robin": round_robin,
    "symmetric": symmetric,
    "aloha": aloha,
    "send-when-able": send_when_able,
    "fixed-interval": fixed_interval,
    "store-rule": store_rule,
}
