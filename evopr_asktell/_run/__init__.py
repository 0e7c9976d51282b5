"""A run in memory: its settings, its record of evaluations, and the searches that feed on it."""
