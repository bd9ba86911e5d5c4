"""From detections of a board to lenses and the pose of a pair."""
