"""Changes a photo's face, and measures the result by detecting its landmarks afresh."""

import numpy as np

from facewire.engine.tracking.normalisation import Aligner
from facewire.offline.animate.animate import Animation
from facewire.offline.animate.job import AnimateJob
from facewire.offline.animate.outlines import LIPS
from facewire.offline.animate.photo.finding import find_face
from facewire.offline.animate.pixels import Photo


def changed(kit, pixels, **settings):
    return Animation(kit, Photo(pixels), AnimateJob(**settings), still=True).picture().pixels


def landmarks_mm(kit, pixels, face=None):
    """(478, 2) as seen from the front, with x to the person's own left and y up."""
    points = find_face(kit, pixels, "the picture", face, "")
    return 1000 * Aligner(kit.response.layout)(points.astype(np.float32))[0][:, :2]


def lips_of(kit, pixels):
    return landmarks_mm(kit, pixels)[LIPS]


def lip_distance_mm(one, other):
    return float(np.linalg.norm(one - other, axis=1).mean())
