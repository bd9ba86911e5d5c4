"""Limits that the stages share, and that the command line checks without loading them."""

MAX_PEOPLE = 8  # followed at once
REMEMBERED = 8  # people who have left, and would get their number and their fit back
MAX_BRIDGES = 32
MAX_HEAD_GAIN, MAX_HEAD_SMOOTHING_S = 2.0, 0.5
MAX_EXPRESSIONS, MAX_NAME_LETTERS = 64, 100  # that are switched on, and of each one's name
