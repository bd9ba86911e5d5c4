"""Joins the stages, in one process or in three. Private."""
