"""The searches that the default method adds to those of the paper."""
