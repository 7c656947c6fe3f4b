from .evaluation.results import Evaluation, NodeResult
from .files.plan import load_plan, save_plan
from .files.scenario import load_scenario, save_scenario
from .model.harvest import Harvest, Regimes
from .model.plan import Plan
from .model.scenario import Node, Scenario
from .model.schedule import Schedule
from .model.sync import Sync
from .model.values import Constant, Rayleigh, ValueTable
from .planning.evaluate import evaluate, simulate
from .planning.solution import InnerSolution, Solution
from .planning.solve import solve
from .planning.solve_inner import solve_inner
from .support.errors import InputError

__all__ = [
    "Constant",
    "Evaluation",
    "Harvest",
    "InnerSolution",
    "InputError",
    "Node",
    "NodeResult",
    "Plan",
    "Rayleigh",
    "Regimes",
    "Scenario",
    "Schedule",
    "Solution",
    "Sync",
    "ValueTable",
    "evaluate",
    "load_plan",
    "load_scenario",
    "save_plan",
    "save_scenario",
    "simulate",
    "solve",
    "solve_inner",
]
