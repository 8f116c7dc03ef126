"""Benders decomposition: sizes in a master problem, operation in blocks that are solved apart."""
