"""The main loop of each process."""
