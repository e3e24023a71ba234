"""Meshes, and the ways to make them."""
