"""The model: the mesh, jobs, utilities, and whole instances."""
