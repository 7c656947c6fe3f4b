"""The inner solvers that this package offers to the table of methods."""

from harvestmac.planning.paper.heuristics import ParametricSolver, WcspSolver
from harvestmac.planning.paper.optimal import OptimalSolver

__all__ = ["OptimalSolver", "ParametricSolver", "WcspSolver"]
