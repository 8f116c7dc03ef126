"""Solve a problem whole: cuts, one-way operation, and branching on sites and gas flows."""
