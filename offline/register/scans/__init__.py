"""Registers 3D scans."""
