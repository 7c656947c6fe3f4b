"""Measured power: reading it, and fitting a harvest model."""
