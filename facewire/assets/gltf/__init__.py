"""Reads glTF and GLB files, for avatars and for scans."""
