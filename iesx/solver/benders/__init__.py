"""Benders decomposition: sizes in a master problem, operation in subproblems."""
