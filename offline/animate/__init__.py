"""`facewire animate`: new expressions and motion for a photo or a scan."""
