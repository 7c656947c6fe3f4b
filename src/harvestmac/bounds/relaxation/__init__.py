"""The parts of the relaxed bound, in which prices stand between the channel and the batteries."""
