"""Avatars: reading glTF files, and preparing them to be moved."""
