"""The causal, frame-by-frame fit. Private."""
