"""`facewire app`: carries out what is chosen in its window, and remembers it."""
