"""Sends the face to other programs, in their own protocols."""
