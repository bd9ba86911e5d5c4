"""The window of `facewire app`: its settings, its pages and its input."""
