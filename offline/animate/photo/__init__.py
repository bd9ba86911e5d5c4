"""Changes the expression in a photo."""
