"""Solving a scenario for every combination of some values, on this machine or on a cluster."""
