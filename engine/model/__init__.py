"""The face model, its maths and its file."""
