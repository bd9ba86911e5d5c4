"""Checks a rig against the faces that it sees."""
