"""Planning one stretch by best responses, with a search that leaves their local optima.

The occupancy of the batteries is a product of marginals. So with the other nodes fixed, a node
faces a small MDP over its own battery, whose reward in a slot is

    G × (chance that the others spare its packet) + (1 − c·A) × (what they earn when it is silent),

plus the bias of the next SYNC state wherever the stretch may end. One backward pass solves it.
The stretch is cut at a horizon, as if a SYNC came there, and the schedules then loop.
"""
