"""Schemes: each splits nodes into fixed and free ones, and gives the free ones arms."""
