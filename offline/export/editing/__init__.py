"""What is done to a performance before it is written: clean-up, trimming and resampling."""
