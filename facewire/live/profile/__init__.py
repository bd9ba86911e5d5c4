"""`facewire profile`: capture, engine and the prompts, in one process."""
