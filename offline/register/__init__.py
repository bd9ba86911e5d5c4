"""`facewire register`: recordings and scans to meshes in dense correspondence."""
