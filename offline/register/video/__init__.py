"""Registers videos, stereo pairs, takes and photos."""
