"""Exact evaluation and simulation of plans."""
