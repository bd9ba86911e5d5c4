"""Frames from cameras and files, and the landmarks in them."""
