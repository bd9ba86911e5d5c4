"""Draws an avatar with OpenGL."""
