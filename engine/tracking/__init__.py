"""The causal, frame-by-frame fit."""
