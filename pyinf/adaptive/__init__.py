"""The loop over meshes: solve, estimate, mark and refine, until the error is small enough."""
