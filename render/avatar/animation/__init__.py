"""An avatar's moving joints: the body, forward kinematics, and spring bones."""
