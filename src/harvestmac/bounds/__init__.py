"""Proven bounds on what any plan can achieve. The proofs are in docs/bounds.md."""
