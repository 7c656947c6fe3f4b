"""The backups that solve weighted constraint satisfaction problems (WCSPs).

From Biason, Dey and Zorzi, "A Decentralized Optimization Framework for Energy Harvesting Devices".
With one sawtooth point ℓ alone, a rule is worth W(rule, ℓ): the maximum, over the next joint state
that limits the point's share, of a sum over joint states. Its true worth is the least W over all ℓ.
"""

import math
from collections.abc import Sequence

import numpy as np

from harvestmac.decmdp.backup import Choice, Stage
from harvestmac.decmdp.branching import relaxed_maximum
from harvestmac.decmdp.problem import Rule
from harvestmac.decmdp.toulbar import maximize, require_toulbar

_MAX_REMEMBERED = 50_000


class _Networks:
    """The WCSPs of one stage."""

    def __init__(self, stage: Stage) -> None:
        self.stage, self.table, self.options = stage, stage.weighted_values(), stage.options()
        self.slack = 0.0  # the most that rounding may have cost any solution

    def solve(self, table: np.ndarray, floor: float, excluded: Sequence[Rule]) -> Rule | None:
        self.stage.clock.check()
        rule, slack = maximize(table, self.options, floor, excluded)
        self.slack = max(self.slack, slack)
        return rule

    def worth(self, rule: Rule, point: int) -> float:
        return self.stage.plane_value(rule) - float(self.stage.teeth(rule)[point])

    def best_for(self, point: int, leader: Rule, excluded: Sequence[Rule] = ()) -> Rule:
        """Maximize W(·, point), given the `leader` that is best under the plane alone.

        The limiting state is branched on here, as most of its values can be ruled out at a glance.
        """
        stage = self.stage
        plane, best, value = stage.plane_value(leader), leader, self.worth(leader, point)
        flows, least, mass = [], np.array(stage.future.depths[point]), np.array(1.0)
        for index, agent in enumerate(stage.problem.agents):
            marginal = stage.future.points[index][point]
            inside = marginal > 0
            flow = stage.occupancy[index][:, None, None] * agent.transitions[..., inside]
            flows.append(flow / np.maximum(marginal[inside], 1e-100))
            smallest = np.where(self.options[index][..., None], flows[-1], np.inf).min(axis=1)
            least = np.multiply.outer(least, smallest.sum(axis=0))
            mass = np.multiply.outer(mass, marginal[inside])
        # Rare states come first: emptying one costs little, so it sets a high floor for the rest.
        for flat in np.argsort(mass, axis=None, kind="stable"):
            limiting = np.unravel_index(flat, least.shape)
            if plane - least[limiting] <= value:
                continue
            tooth = np.array(stage.future.depths[point])
            for flow, state in zip(flows, limiting, strict=True):
                tooth = np.multiply.outer(tooth, flow[..., state])
            # A term that alone puts a rule out of the race is capped, to keep the costs' precision.
            table = self.table - np.minimum(tooth, 2 * (plane - value))
            if relaxed_maximum(table[None], [own[None] for own in self.options])[0] > value:
                rule = self.solve(table, value, excluded)
                if rule is not None and (worth := self.worth(rule, point)) > value:
                    best, value = rule, worth
        return best


class WcspWithExclusion:
    """Exact: a solution whose own point is not its deepest tooth is barred from the next WCSP."""

    exact = True

    def __init__(self) -> None:
        require_toulbar()

    def __call__(self, stage: Stage) -> Choice:
        networks, excluded = _Networks(stage), list[Rule]()
        best, point = Choice((), -math.inf), None
        while (leader := networks.solve(networks.table, best.value, excluded)) is not None:
            if not len(stage.future):
                best = stage.choice(leader)
                break
            if point is None:
                point = int(stage.teeth(leader).argmax())
            rule = networks.best_for(point, leader, excluded)
            best = max(best, stage.choice(rule), key=lambda choice: choice.value)
            if networks.worth(rule, point) <= best.value:  # and no rule that is left beats it
                break
            excluded.append(rule)
            point = int(stage.teeth(rule).argmax())
        return Choice(best.rule, best.value + 2 * networks.slack)


class WcspHeuristic:
    """The paper's Algorithm 1: one WCSP for each point, and the best of their solutions."""

    exact = False

    def __init__(self) -> None:
        require_toulbar()
        # A trial meets each stage twice, with one more point the second time.
        self._solved: dict[tuple[bytes, bytes], Rule] = {}

    def __call__(self, stage: Stage) -> Choice:
        if len(self._solved) > _MAX_REMEMBERED:
            self._solved.clear()
        future, solved = stage.future, self._solved
        place = np.concatenate(([stage.step], *stage.occupancy, future.corners.ravel())).tobytes()
        networks = _Networks(stage)
        if (place, b"") not in solved:
            leader = networks.solve(networks.table, -math.inf, ())
            assert leader is not None
            solved[place, b""] = leader
        rules = [solved[place, b""]]
        for point, depth in enumerate(future.depths):
            key = place, np.concatenate(([depth], *(own[point] for own in future.points))).tobytes()
            if key not in solved:
                solved[key] = networks.best_for(point, rules[0])
            rules.append(solved[key])
        best = max(map(stage.choice, rules[1:] or rules), key=lambda choice: choice.value)
        return Choice(_completed(stage, best.rule), best.value)


def _completed(stage: Stage, rule: Rule) -> Rule:
    """Give the states that the occupancy rules out their best actions, in case it later changes."""
    if all(marginal.all() for marginal in stage.occupancy):
        return rule
    table = stage.problem.action_values(stage.step, stage.future.corners)
    completed = []
    for index, agent in enumerate(stage.problem.agents):
        values = np.moveaxis(table, (2 * index, 2 * index + 1), (0, 1))
        for other in reversed(range(len(rule))):
            if other != index:
                values = (
                    values[..., np.arange(len(rule[other])), rule[other]] @ stage.occupancy[other]
                )
        best = np.where(agent.allowed, values, -np.inf).argmax(axis=1)
        completed.append(np.where(stage.occupancy[index] > 0, rule[index], best))
    return tuple(completed)
