"""The cross-check: the one place where the two solvers' answers meet."""
