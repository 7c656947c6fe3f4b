"""Proven upper bounds on the gain of any plan."""
