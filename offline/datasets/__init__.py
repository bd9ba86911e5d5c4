"""Reads collections of labelled recordings and meshes."""
