"""From a model to a physical plan with a proven bound.

The search works on matrices, and imports neither linopy nor xarray, so that it starts quickly in
a process of its own.
"""
