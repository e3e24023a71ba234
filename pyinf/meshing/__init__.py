"""The ways to make a mesh."""
