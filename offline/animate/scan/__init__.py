"""Changes the expression of a 3D scan."""
