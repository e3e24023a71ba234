"""The solvers. They know arms and nothing of meshes, so each works with every scheme."""
