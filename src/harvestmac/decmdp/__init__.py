"""Any transition-independent Dec-MDP. This package knows nothing of energy.

problem, occupancy    the model, and following a policy through its occupancy states
search, sawtooth      Markov Policy Search and its upper bound
backup, branching,    the backups that plug into it: exhaustive, parametric, branch and bound,
wcsp, toulbar         and those on ToulBar2
interpolation, hull   a tighter bound for the same search, where rules can be listed
splitting, relaxation an exact search for where they cannot
solver                the loops that keep both bounds and decide when to stop
model, dpomdp/        problems from files
"""
