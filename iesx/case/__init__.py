"""A case: its schema, its readers and its validation."""
