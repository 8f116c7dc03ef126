"""Local searches on equations that are not convex."""
