"""Pictures of a run. Matplotlib is imported when one is drawn."""
