"""Transition-independent Dec-MDPs."""
