"""Limits that the command line checks before anything heavy is loaded."""

MAX_PEOPLE = 8  # followed at once
