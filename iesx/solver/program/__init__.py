"""A linopy model as matrices, and values back to labels."""
