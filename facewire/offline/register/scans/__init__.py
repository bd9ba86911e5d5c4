"""Registers 3D scans. Private."""
