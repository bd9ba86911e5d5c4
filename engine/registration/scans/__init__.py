"""Fits the head to 3D scans, alone or in sequence."""
