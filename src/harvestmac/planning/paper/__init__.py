"""The inner solvers in sections 5 and 6 of the paper: one stretch, solved as a Dec-MDP."""
