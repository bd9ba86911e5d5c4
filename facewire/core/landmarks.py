"""The detectors' landmarks, by number. Right is the person's own right."""

LANDMARK_COUNT = 478
SKIN_COUNT = 468  # the rest are the irises

RIGHT_EYE_OUTER, LEFT_EYE_OUTER = 33, 263
EYE_CORNERS = [RIGHT_EYE_OUTER, 133, 362, LEFT_EYE_OUTER]  # from right to left
EYELIDS = (33, 160, 158, 133, 153, 144, 362, 385, 387, 263, 373, 380)  # around each eye in turn
AVERAGE_EYE_SPAN_M = 0.088  # between the outer corners
