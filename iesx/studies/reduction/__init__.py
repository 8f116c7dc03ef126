"""A long series of steps as a few typical periods, or as a few scenarios."""
