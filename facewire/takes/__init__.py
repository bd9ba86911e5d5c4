"""Recordings of a performance."""
