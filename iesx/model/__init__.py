"""The algebra: a case as a linopy model."""
