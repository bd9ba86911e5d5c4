"""Reads the actions along one camera's track."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import linear_sum_assignment

from facewire.core.actions import ACTIONS, EMOTIONS, MIRRORED
from facewire.core.arrays import Floats
from facewire.core.geometry import MIRROR
from facewire.engine.model.face_model import Response
from facewire.engine.tracking.expression import held_actions, read_apparent, read_relative
from facewire.engine.tracking.features import relative_inputs
from facewire.engine.tracking.normalisation import NormalisedFace
from facewire.engine.tracking.texture import texture_evidence
from facewire.offline.register.video.neutral import NeutralFace, find_neutral
from facewire.offline.register.video.tracks import CameraTrack

_BATCH = 128  # faces for one call of the networks: speed against memory


@dataclass(frozen=True, slots=True, eq=False)
class TrackActions:
    actions: Floats  # (K, 52)
    known_errors: Floats  # (K, 2L) as in `Observation`
    emotions: Floats | None = None  # (K, 6) for photos, as in `Expression`


class Mirror:
    """Mirrors a normalised face. The networks' errors on the two are partly independent."""

    def __init__(self, template: Floats) -> None:
        apart = np.square(template[:, None] - template * MIRROR).sum(axis=2)
        self._partners = linear_sum_assignment(apart)[1]
        self._asymmetry = (1000 * (template[self._partners] * MIRROR - template)).astype(np.float32)

    def __call__(self, face: NormalisedFace) -> NormalisedFace:
        shape = face.shape.reshape(-1, 3)[self._partners] * MIRROR + self._asymmetry
        texture = np.ascontiguousarray(face.texture[:, ::-1])
        return NormalisedFace(shape.ravel(), face.facing * MIRROR[:2], texture)


def read_photos(response: Response, track: CameraTrack) -> TrackActions:
    """Each detection alone, since photos share neither light nor lens."""
    count, mirror = len(track.times), Mirror(response.layout.template)
    actions, emotions = np.zeros((count, len(ACTIONS))), np.zeros((count, len(EMOTIONS)))
    for index in range(count):
        face = track.face(index)
        direct, mirrored = (read_apparent(response.actions, r) for r in (face, mirror(face)))
        actions[index] = (direct[0] + mirrored[0][MIRRORED]) / 2
        emotions[index] = (direct[1] + mirrored[1]) / 2
    return TrackActions(actions, np.zeros((count, track.rays[0].size)), emotions)


def read_video(
    response: Response,
    track: CameraTrack,
    remembered: Floats | None,
    advance: Callable[[int], None],
) -> TrackActions:
    """Each detection against the neutral face of its shot. `advance` counts those done."""
    count, mirror = len(track.times), Mirror(response.layout.template)
    actions = np.zeros((count, len(ACTIONS)), np.float32)
    known_errors = np.zeros((count, track.rays[0].size), np.float32)
    for shot in np.split(np.arange(count), np.flatnonzero(np.diff(track.shots)) + 1):
        times, first = np.maximum.accumulate(track.times[shot]), int(shot[0])

        def face(index: int, first: int = first) -> NormalisedFace:
            return track.face(first + index)

        neutral_at = _blender(find_neutral(response.actions, times, face, remembered))
        for batch in np.array_split(shot, -(-len(shot) // _BATCH)):
            pairs = [(track.face(k), neutral_at(times[k - first])) for k in batch.tolist()]
            direct, features = _compare(response, pairs)
            mirrored, _ = _compare(response, [(mirror(a), mirror(b)) for a, b in pairs])
            held = [_held(response, *pair, float(times[-1] - times[0])) for pair in pairs]
            actions[batch] = np.minimum((direct + mirrored[:, MIRRORED]) / 2 + held, 1)
            known_errors[batch] = features @ response.points.error_from_clues
            advance(len(batch))
    return TrackActions(actions, known_errors)


def _blender(neutral: NeutralFace) -> Callable[[float], NormalisedFace]:
    at_knot = lru_cache(2)(neutral.at_knot)
    start, step = neutral.knots[0], max(neutral.knots[1] - neutral.knots[0], 1e-9)

    def neutral_at(time: float) -> NormalisedFace:
        place = float((time - start) / step)
        knot = min(int(place), len(neutral.knots) - 2)
        return at_knot(knot).towards(at_knot(knot + 1), place - knot)

    return neutral_at


def _compare(
    response: Response, pairs: list[tuple[NormalisedFace, NormalisedFace]]
) -> tuple[Floats, Floats]:
    """`read_relative` for faces and their neutral ones."""
    shapes, neutrals = (np.array([pair[side].shape for pair in pairs]) for side in (0, 1))
    changes = np.array([texture_evidence(a.texture, b.texture) for a, b in pairs])
    inputs = relative_inputs(
        (shapes - neutrals) @ response.actions.movement_basis,
        np.array([face.facing for face, _ in pairs]),
        neutrals @ response.actions.face_basis,
        np.array([neutral.facing for _, neutral in pairs]),
        changes,
    )
    return read_relative(response.actions, inputs.astype(np.float32), changes)


def _held(
    response: Response, face: NormalisedFace, neutral: NormalisedFace, length_s: float
) -> Floats:
    """A short shot may never show the neutral face."""
    apparent, _ = read_apparent(response.actions, neutral)
    held = held_actions(response.actions, apparent, length_s, face)
    return np.zeros(len(ACTIONS)) if held is None else held
