"""Finds faces, and keeps to one person from frame to frame."""
