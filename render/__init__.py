"""Draws an avatar to a window or a video."""
