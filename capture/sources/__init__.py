"""Frames from cameras, files, streams and takes."""
