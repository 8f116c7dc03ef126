"""The result: its names, its file and its summary."""
