"""Plans that compute schedules at each SYNC, from one value table for each node."""
