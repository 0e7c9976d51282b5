"""Running the user's program for each point, as `evopr run` does."""
