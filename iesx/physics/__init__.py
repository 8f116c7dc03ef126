"""What follows from a case alone: flows, pressures, and how water moves and cools."""
