"""Programs as matrices, and what makes them smaller."""
