"""The face and landmark networks."""
