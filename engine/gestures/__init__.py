"""From face states to gesture events. Time comes with the frames."""
