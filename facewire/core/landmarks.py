"""The detectors' landmarks, by number. Right is the person's own right."""

LANDMARK_COUNT = 478
SKIN_COUNT = 468  # the rest are the irises

RIGHT_EYE_OUTER, LEFT_EYE_OUTER = 33, 263
EYE_CORNERS = [RIGHT_EYE_OUTER, 133, 362, LEFT_EYE_OUTER]  # from right to left
EYELIDS = (33, 160, 158, 133, 153, 144, 362, 385, 387, 263, 373, 380)  # around each eye in turn
AVERAGE_EYE_SPAN_M = 0.088  # between the outer corners

# Points spread over each eye, each brow and the mouth: the person's own left first.
EYE_POINTS = ((362, 385, 387, 263, 373, 380, 473), (133, 158, 160, 33, 144, 153, 468))
BROW_POINTS = ((336, 296, 334, 293), (107, 66, 105, 63))
MOUTH_POINTS = (61, 40, 37, 0, 267, 270, 291, 321, 314, 17, 84, 91, 81, 13, 311, 14)
