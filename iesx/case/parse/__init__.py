"""From settings and tables as they were typed to one dataset, and back."""
