"""Readers and writers of meshes, glTF and pictures."""
