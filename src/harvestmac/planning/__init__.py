"""The outer layer, inner solvers, baselines and bounds."""
