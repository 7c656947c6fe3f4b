"""The paper's inner solvers: the stretch between two SYNC slots, solved as a Dec-MDP."""
