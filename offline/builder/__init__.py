"""Makes the built-in model, avatar and demo clip from CC0 data."""
