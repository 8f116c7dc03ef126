"""Replay the electric grid, and the gas and heating networks."""
