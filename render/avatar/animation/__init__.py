"""From poses to the transforms of an avatar's joints, frame after frame."""
