"""Replay each kind of component."""
