"""`facewire calibrate`: joins the sources, the solver and the live view."""
