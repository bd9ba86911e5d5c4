"""The command line. Its commands and flags are public; this code is not."""
