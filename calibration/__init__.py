"""Cameras and their lenses. Private."""
