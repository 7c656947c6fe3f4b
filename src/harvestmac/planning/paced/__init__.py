"""Plans for large stores, long stretches and fresh readings, made of rates and not of slots."""
