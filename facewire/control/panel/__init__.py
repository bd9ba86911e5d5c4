"""The small window that stays on top, and that the face alone can work."""
