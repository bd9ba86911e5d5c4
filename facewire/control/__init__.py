"""Gestures and the head as keys, clicks and a pointer."""
