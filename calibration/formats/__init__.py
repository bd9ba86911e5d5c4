"""Calibration files: ours, and those of OpenCV, ROS, Kalibr and COLMAP. Private."""
