"""Models and solvers: plain numerics on arrays, which know nothing of searches or scores."""
