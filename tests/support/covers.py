"""Clips with something painted over the face, and what the tracker makes of them."""

from contextlib import closing

import cv2
import numpy as np

from facewire.capture.following.follower import FaceFollower
from facewire.capture.sources.open import open_source
from support.tracking import views_of

MOUTH, LEFT_EYE = (13, 14), (362, 263)


def covered_views(path, landmarks, frames, count, carries=True):
    """The clip's first views, with a mug's worth of blue over these landmarks in those frames."""
    views = []
    with open_source(str(path)) as source, closing(FaceFollower(carries=carries)) as follower:
        for frame, clear in zip(source.frames(), views_of(path)[:count], strict=False):
            image = frame.image.copy()
            if frame.index in frames:
                span = np.linalg.norm(clear.points[33] - clear.points[263])
                centre = clear.points[list(landmarks), :2].mean(axis=0)
                size = span * np.array([0.9, 0.6] if landmarks is MOUTH else [0.55, 0.45])
                cv2.ellipse(image, (centre.tolist(), size.tolist(), 0), (50, 70, 140), -1)
            views.append(follower.step(image, frame.time))
    return views
