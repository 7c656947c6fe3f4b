"""The network, its schedules and its plans. No I/O."""
