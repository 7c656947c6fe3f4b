"""Fitting schedules into a byte budget."""
