"""Writes a performance in the formats that other programs read."""
