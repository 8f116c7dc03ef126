"""Profiles from timestamped files."""
