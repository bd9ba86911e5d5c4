"""Learns and evaluates face models: pure maths, with no files. Private."""
