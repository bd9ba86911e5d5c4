"""Measurements on the skin itself, between the landmarks: alignment and dense stereo."""
