"""A list of people, pasted or uploaded. It is read in memory, and only ids go on to a run."""
