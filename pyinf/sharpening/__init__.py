"""Rounds of aimed arms on one mesh, which `sharpen` and `solve_adaptive` play."""
