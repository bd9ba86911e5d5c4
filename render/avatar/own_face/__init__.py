"""An avatar with the user's own face, from a few frames."""
