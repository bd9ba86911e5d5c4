"""Calibration boards: finding them in pictures, and printing them."""
