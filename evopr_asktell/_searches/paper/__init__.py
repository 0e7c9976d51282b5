"""The searches of the paper, each under the name that it has there."""
