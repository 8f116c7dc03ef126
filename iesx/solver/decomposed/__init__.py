"""A case solved by Benders decomposition: its warm start, and where its blocks run."""
