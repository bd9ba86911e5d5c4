"""Starts the processes, restarts one that fails, and ends them together."""
