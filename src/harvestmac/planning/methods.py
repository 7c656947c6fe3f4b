"""The methods that `solve` offers, by name."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from harvestmac.support.errors import InputError, suggestion

if TYPE_CHECKING:
    from harvestmac.model.scenario import Scenario
    from harvestmac.planning.inner import InnerSolver, Settings

DEFAULT_METHOD = "best-response"


@dataclass(frozen=True)
class Method:
    """`solver` names an `InnerSolver` as "module:class" within this package.

    It is imported only when used, and refuses in its constructor what it cannot finish. A method
    without one is a fixed baseline.
    """

    name: str
    solver: str | None = None
    online: bool = False  # it can also plan at each SYNC, with no table
    exclusive: bool = False  # every slot has one owner
    paced: bool = True  # it can make a paced plan
    slotwise: bool = True  # it can make the other kinds

    def inner_solver(self, scenario: "Scenario", settings: "Settings") -> "InnerSolver":
        assert self.solver is not None
        module, name = self.solver.split(":")
        return getattr(import_module(f"harvestmac.planning.{module}"), name)(scenario, settings)


METHODS = {
    method.name: method
    for method in (
        Method(DEFAULT_METHOD, "response.solver:BestResponseSolver", online=True),
        Method("optimal", "paper.solvers:OptimalSolver", paced=False),
        Method("wcsp", "paper.solvers:WcspSolver", paced=False),
        Method("parametric", "paper.solvers:ParametricSolver", paced=False),
        Method("orthogonal", "response.solver:OrthogonalSolver", online=True, exclusive=True),
        Method("round-robin"),
        Method("symmetric"),
        Method("aloha"),
        Method("send-when-able", slotwise=False),
        Method("fixed-interval", slotwise=False),
    )
}
BASELINES = ("orthogonal", "round-robin", "symmetric", "aloha")
AGE_BASELINES = ("fixed-interval", "send-when-able")


def baselines_for(objective: str) -> tuple[str, ...]:
    return AGE_BASELINES if objective == "age" else BASELINES


def method_named(name: str) -> Method:
    key = name.strip().lower().replace("_", "-")
    if key not in METHODS:
        raise InputError(f"there is no method '{name}'. {suggestion(key, METHODS)}")
    return METHODS[key]


def methods_named(names: str | Sequence[str]) -> list[Method]:
    """Return each method once. One text may hold several names, with commas between them."""
    listed = ",".join([names] if isinstance(names, str) else names).replace(",", " ").split()
    if not listed:
        raise InputError(f"no method is given. Name one or more, such as '{DEFAULT_METHOD},aloha'.")
    return list(dict.fromkeys(map(method_named, listed)))
