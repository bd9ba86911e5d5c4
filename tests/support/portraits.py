"""Changes a photo's face, and measures the result by detecting its landmarks afresh."""

from itertools import islice

import av
import numpy as np

from facewire.engine.tracking.normalisation import Aligner
from facewire.offline.animate.animate import plan_animation
from facewire.offline.animate.job import AnimateJob
from facewire.offline.animate.landmarks import LIPS
from facewire.offline.animate.photo.detection import find_face
from facewire.offline.animate.pixels import Photo
from support.needs import SHARED


def changed(resources, pixels, **settings):
    animation = plan_animation(resources, Photo(pixels), AnimateJob(**settings), still=True)
    return next(animation.pictures()).pixels


def landmarks_mm(resources, pixels, face=None):
    """(478, 2) as seen from the front, with x to the person's own left and y up."""
    points = find_face(resources, pixels, "the picture", face, "")
    return 1000 * Aligner(resources.response.layout)(points.astype(np.float32))[0][:, :2]


def lips_of(resources, pixels):
    return landmarks_mm(resources, pixels)[LIPS]


def lip_distance_mm(one, other):
    return float(np.linalg.norm(one - other, axis=1).mean())


def lip_fullness(resources, pixels):
    """Both lips' height together, without the gap between them, in millimetres."""
    y = landmarks_mm(resources, pixels)[:, 1]
    return float(y[0] - y[13] + y[14] - y[17])


def video_frame(name, number):
    with av.open(str(SHARED / "real/videos" / name)) as video:
        return next(islice(video.decode(video=0), number, None)).to_ndarray(format="rgb24")
