"""Channel access planning for wireless nodes that live on harvested energy."""
