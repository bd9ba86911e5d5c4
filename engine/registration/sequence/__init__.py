"""Fits one person to everything that one camera or two saw of them, all at once."""
