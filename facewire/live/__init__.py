"""Joins capture, engine and render, in one process or in three."""
