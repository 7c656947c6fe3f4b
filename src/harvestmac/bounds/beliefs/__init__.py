"""The parts of the belief relaxation, in which a slot pays for what the last SYNC showed."""
