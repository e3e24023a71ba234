"""Comparing solvers, and measuring convergence."""
