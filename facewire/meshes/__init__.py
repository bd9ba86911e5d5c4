"""Meshes and point clouds, and their files."""
