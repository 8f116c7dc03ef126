"""The search under flow by demand: simulate the networks, linearise them, solve, and repeat."""
