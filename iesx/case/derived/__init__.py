"""What follows from a case's columns. It stands beside them, and never overwrites them."""
