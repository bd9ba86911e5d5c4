"""Fits the model to whole recordings and to scans, with no regard for causality."""
