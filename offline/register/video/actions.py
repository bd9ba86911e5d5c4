"""Reads the actions along one camera's track."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import linear_sum_assignment

from facewire.core.actions import MIRRORED
from facewire.core.arrays import Bools, Floats
from facewire.core.geometry import MIRROR
from facewire.engine.model.face_model import Response
from facewire.engine.tracking.expression import PHOTO_TRUST, read_against
from facewire.engine.tracking.features import PARTS
from facewire.engine.tracking.normalisation import REDNESS_SHAPE, NormalisedFace
from facewire.offline.register.video.neutral import NeutralFace, find_neutrals
from facewire.offline.register.video.tracks import CameraTrack


@dataclass(frozen=True, slots=True, eq=False)
class TrackActions:
    actions: Floats  # (K, 52)
    errors: Floats  # (K, 52) as in `ActionEstimate`
    known_errors: Floats  # (K, 2L) as in `Observation`


class Mirror:
    """Mirrors a normalised face. The networks' errors on the two are partly independent."""

    def __init__(self, template: Floats) -> None:
        apart = np.square(template[:, None] - template * MIRROR).sum(axis=2)
        self._partners = linear_sum_assignment(apart)[1]
        self._asymmetry = (1000 * (template[self._partners] * MIRROR - template)).astype(np.float32)

    def __call__(self, face: NormalisedFace) -> NormalisedFace:
        shape = face.shape.reshape(-1, 3)[self._partners] * MIRROR + self._asymmetry
        texture = np.ascontiguousarray(face.texture[:, ::-1])
        redness = face.redness.reshape(REDNESS_SHAPE)[:, ::-1].ravel()
        return NormalisedFace(shape.ravel(), face.facing * MIRROR[:2], texture, redness)


# For each part of the face, a reference and the trust that it is at rest.
_References = Mapping[str, tuple[NormalisedFace, float]]


def read_photos(response: Response, track: CameraTrack) -> TrackActions:
    """Each detection alone, since photos share neither light nor lens."""
    faces = map(track.face, range(len(track.times)))
    pairs = ((face, dict.fromkeys(PARTS, (face, PHOTO_TRUST))) for face in faces)
    return _read(response, pairs, track.hidden)


def read_video(
    response: Response,
    track: CameraTrack,
    remembered: Floats | None,
    neutral_time: float | None,
    advance: Callable[[int], None],
) -> TrackActions:
    """Each detection against the neutral face of its shot. `advance` counts those done.

    neutral_time: when the user says that the face is at rest.
    """

    def pairs() -> Iterator[tuple[NormalisedFace, _References]]:
        for shot in np.split(np.arange(len(track.times)), np.flatnonzero(np.diff(track.shots)) + 1):
            times, first = np.maximum.accumulate(track.times[shot]), int(shot[0])

            def face(index: int, first: int = first) -> NormalisedFace:
                return track.face(first + index)

            neutrals = find_neutrals(
                response.actions, times, face, track.hidden[shot], remembered, neutral_time
            )
            blenders = {name: (_blender(each), each.trust) for name, each in neutrals.items()}
            for index, time in enumerate(times.tolist()):
                yield (
                    face(index),
                    {name: (at(time), trust) for name, (at, trust) in blenders.items()},
                )
                advance(1)

    return _read(response, pairs(), track.hidden)


def _read(
    response: Response, pairs: Iterable[tuple[NormalisedFace, _References]], hidden: Bools
) -> TrackActions:
    mirror, rows = Mirror(response.layout.template), []
    for (face, references), regions in zip(pairs, hidden.tolist(), strict=True):
        direct = read_against(response.actions, face, references, tuple(regions))
        flipped = {name: (mirror(other), trust) for name, (other, trust) in references.items()}
        mirrored = read_against(response.actions, mirror(face), flipped)
        actions = (direct.actions + mirrored.actions[MIRRORED]) / 2
        known_error = direct.error_features @ response.points.error_from_features
        rows.append([values.astype(np.float32) for values in (actions, direct.errors, known_error)])
    return TrackActions(*map(np.array, zip(*rows, strict=True)))


def _blender(neutral: NeutralFace) -> Callable[[float], NormalisedFace]:
    at_knot = lru_cache(2)(neutral.at_knot)
    start, step = neutral.knots[0], max(neutral.knots[1] - neutral.knots[0], 1e-9)

    def neutral_at(time: float) -> NormalisedFace:
        place = float((time - start) / step)
        knot = min(int(place), len(neutral.knots) - 2)
        return at_knot(knot).towards(at_knot(knot + 1), place - knot)

    return neutral_at
