"""The maths of `analyze`: events, symmetry, modal signatures and recognition."""
