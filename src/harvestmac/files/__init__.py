"""Scenario, plan and firmware formats."""
