"""From sightings of a board to lenses and the pose of a pair."""
