"""Learns where the detector puts its landmarks, and chooses those that the camera is fitted to."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from facewire.core.arrays import Floats, Ints
from facewire.core.geometry import FACING, nearest_rotation
from facewire.core.landmarks import AVERAGE_EYE_SPAN_M, EYE_CORNERS, SKIN_COUNT
from facewire.engine.model.face_model import Layout
from facewire.engine.tracking.normalisation import Aligner
from facewire.offline.builder.samples import NEUTRAL_FRAMES, USUAL_POSE_FRAMES, PersonSample

_CHOSEN = 128  # landmarks in the camera fit; more cost time in every live frame
# MediaPipe's landmarks along the jaw, eyes, brows, nose and lips.
_CONTOURS = (
    (10, 297, 284, 389, 454, 361, 397, 379, 400, 152, 176, 150, 172, 132, 234, 162, 54, 67, 10),
    (33, 160, 158, 133, 153, 144, 33),
    (362, 385, 387, 263, 373, 380, 362),
    (70, 63, 105, 66, 107),
    (336, 296, 334, 293, 300),
    (168, 197, 5, 4),
    (98, 97, 2, 326, 327),
    (61, 39, 37, 0, 267, 269, 291, 405, 314, 17, 84, 181, 61),
    (78, 82, 13, 312, 308, 317, 14, 87, 78),
)


def learn_layout(samples: Sequence[PersonSample]) -> Layout:
    """Generalised Procrustes analysis, weighted towards the landmarks that stay put."""
    first = samples[0].points[0] * FACING.diagonal()
    layout = Layout(_normalised_on_eyes(first), np.full(len(first), 1 / len(first)))
    true_turns = np.array([[FACING @ c.rotation for c in s.cameras] for s in samples])
    for _ in range(4):
        fits = [list(map(Aligner(layout), sample.points)) for sample in samples]
        aligned = np.array([[points for points, _ in row] for row in fits])
        turns = np.array([[turn for _, turn in row] for row in fits])
        neutrals = aligned[:, :USUAL_POSE_FRAMES].mean(axis=1, keepdims=True)
        variance = np.square(aligned[:, NEUTRAL_FRAMES:] - neutrals).sum(axis=3).mean(axis=(0, 1))
        template_from_head = nearest_rotation(
            (turns @ true_turns)[:, :USUAL_POSE_FRAMES].mean((0, 1))
        )
        template = _normalised_on_eyes(neutrals.mean(axis=(0, 1)) @ template_from_head)
        layout = Layout(template, (variance**-2 / np.sum(variance**-2)).astype(np.float32))
    return layout


def choose_landmarks(layout: Layout) -> tuple[Ints, Ints]:
    """The contours and an even spread (L,), and the contours' segments (K, 2) among those."""
    skin = layout.template[:SKIN_COUNT]
    chosen = list(dict.fromkeys(index for contour in _CONTOURS for index in contour))
    while len(chosen) < _CHOSEN:
        gaps = np.linalg.norm(skin[:, None] - skin[chosen], axis=2).min(axis=1)
        chosen.append(int(gaps.argmax()))
    segments = [pair for contour in _CONTOURS for pair in pairwise(map(chosen.index, contour))]
    return np.array(chosen), np.array(segments)


def _normalised_on_eyes(points: Floats) -> Floats:
    corners = points[EYE_CORNERS]
    scale = AVERAGE_EYE_SPAN_M / np.linalg.norm(corners[-1] - corners[0])
    return np.asarray((points - corners.mean(axis=0)) * scale, np.float32)
