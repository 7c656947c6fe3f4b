"""Playing a plan on a given harvest, by events and in joules."""
