"""Names, geometry, text and file handling that every other package builds on."""
