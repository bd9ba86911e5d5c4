"""The window's buttons and keys."""

from enum import Enum


class Control(Enum):
    """The value is the button's label."""

    NEUTRAL = "This is my neutral face  (N)"
    SKIP = "Skip this one  (Space)"
    MIRROR = "Mirror  (M)"
    HIDE = "Hide my face  (H)"
    FOLLOW = "Follow someone else  (F)"
    RECORD = "Record  (R)"
    MARK = "Marker  (K)"
    SEND = "Send to apps  (S)"
