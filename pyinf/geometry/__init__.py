"""A mesh, its tags, and what can be asked of it."""
