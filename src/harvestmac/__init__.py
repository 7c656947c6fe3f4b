"""Channel access planning for wireless nodes that live on harvested energy.

The names in `__all__` are the whole public interface. Each is imported when it is first used, so
that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from harvestmac.evaluation.results import Evaluation, NodeResult
    from harvestmac.files.plan import load_plan, save_plan
    from harvestmac.files.scenario import load_scenario, save_scenario
    from harvestmac.model.harvest import Harvest, Regimes
    from harvestmac.model.plan import Plan
    from harvestmac.model.scenario import Node, Scenario
    from harvestmac.model.schedule import Schedule
    from harvestmac.model.sync import Sync
    from harvestmac.model.values import Constant, Rayleigh, ValueTable
    from harvestmac.planning.evaluate import evaluate, simulate
    from harvestmac.planning.solution import InnerSolution, Solution
    from harvestmac.planning.solve import solve
    from harvestmac.planning.solve_inner import solve_inner
    from harvestmac.support.errors import InputError

_NAMES_BY_MODULE = {
    "evaluation.results": ("Evaluation", "NodeResult"),
    "files.plan": ("load_plan", "save_plan"),
    "files.scenario": ("load_scenario", "save_scenario"),
    "model.harvest": ("Harvest", "Regimes"),
    "model.plan": ("Plan",),
    "model.scenario": ("Node", "Scenario"),
    "model.schedule": ("Schedule",),
    "model.sync": ("Sync",),
    "model.values": ("Constant", "Rayleigh", "ValueTable"),
    "planning.evaluate": ("evaluate", "simulate"),
    "planning.solution": ("InnerSolution", "Solution"),
    "planning.solve": ("solve",),
    "planning.solve_inner": ("solve_inner",),
    "support.errors": ("InputError",),
}


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            globals()[name] = getattr(import_module(f"harvestmac.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'harvestmac' has no attribute '{name}'")
