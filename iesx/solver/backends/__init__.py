"""The solvers that hold a program: HiGHS, and any other that linopy can call."""
