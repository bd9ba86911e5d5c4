"""Camera models, calibration files, calibrating from a board, and checking a rig in use."""
