"""Reading meshes, and writing solutions."""
