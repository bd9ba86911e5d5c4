"""Calibration files: ours, and those of other programs."""
