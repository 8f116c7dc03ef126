"""Flow by demand: a simulation of the network, and its slopes for the optimiser."""
