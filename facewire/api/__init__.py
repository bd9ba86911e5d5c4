"""The public Python interface. `facewire` itself exports its names."""
