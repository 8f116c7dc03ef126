"""What builds on solving: many runs of one case, and a plan run against another case."""
