"""Trains, evaluates and shows face models, from the user's files."""
