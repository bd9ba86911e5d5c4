"""Reads the actions along one camera's track."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import linear_sum_assignment

from facewire.core.actions import MIRRORED
from facewire.core.arrays import Bools, Floats
from facewire.core.geometry import MIRROR
from facewire.engine.model.face_model import Response
from facewire.engine.tracking.comparison import Reference, networks_of
from facewire.engine.tracking.expression import PHOTO_TRUST, joined
from facewire.engine.tracking.features import PARTS
from facewire.engine.tracking.normalisation import REDNESS_SHAPE, NormalisedFace
from facewire.offline.register.video.neutral import NeutralFace, find_neutrals
from facewire.offline.register.video.tracks import CameraTrack

_REFERENCE_S = 0.25  # the neutral face changes so slowly that one reference serves for this long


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


# For each part of the face, its reference and the mirror image of that.
_References = Sequence[tuple[Reference, Reference]]


def read_photos(response: Response, track: CameraTrack) -> TrackActions:
    """Each detection alone, since photos share neither light nor lens."""
    reader, faces = _Reader(response), map(track.face, range(len(track.times)))
    pairs = ((face, reader.references(dict.fromkeys(PARTS, (face, PHOTO_TRUST)))) for face in faces)
    return reader.read(pairs, track.hidden)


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
    reader = _Reader(response)

    def pairs() -> Iterator[tuple[NormalisedFace, _References]]:
        for shot in np.split(np.arange(len(track.times)), np.flatnonzero(np.diff(track.shots)) + 1):
            times, first = np.maximum.accumulate(track.times[shot]), int(shot[0])

            def face(index: int, first: int = first) -> NormalisedFace:
                return track.face(first + index)

            neutrals = find_neutrals(
                response.actions, times, face, track.hidden[shot], remembered, neutral_time
            )
            blenders = {name: (_blender(each), each.trust) for name, each in neutrals.items()}
            due = times[0]
            for index, time in enumerate(times.tolist()):
                if time >= due:
                    due = time + _REFERENCE_S
                    references = reader.references(
                        {name: (at(time), trust) for name, (at, trust) in blenders.items()}
                    )
                yield face(index), references
                advance(1)

    return reader.read(pairs(), track.hidden)


class _Reader:
    """Reads each face and its mirror image, and takes the mean."""

    def __init__(self, response: Response) -> None:
        self._response, self._networks = response, networks_of(response.actions)
        self._mirror = Mirror(response.layout.template)

    def references(self, neutrals: Mapping[str, tuple[NormalisedFace, float]]) -> _References:
        """neutrals: by part, a face and the trust that it is at rest."""
        return [
            (network.reference(face, trust), network.reference(self._mirror(face), trust))
            for network, (face, trust) in zip(
                self._networks.values(), neutrals.values(), strict=True
            )
        ]

    def read(
        self, pairs: Iterable[tuple[NormalisedFace, _References]], hidden: Bools
    ) -> TrackActions:
        response, rows = self._response, []
        for (face, references), regions in zip(pairs, hidden, strict=True):
            flipped, own, other = self._mirror(face), [], []
            for network, (same, mirrored) in zip(self._networks.values(), references, strict=True):
                own.append(network.compare(face, same, bool(regions[network.part.regions].any())))
                other.append(network.compare(flipped, mirrored))
            direct = joined(response.actions, own)
            actions = (direct.actions + joined(response.actions, other).actions[MIRRORED]) / 2
            known_error = direct.error_features @ response.points.error_from_features
            rows.append([row.astype(np.float32) for row in (actions, direct.errors, known_error)])
        return TrackActions(*map(np.array, zip(*rows, strict=True)))


def _blender(neutral: NeutralFace) -> Callable[[float], NormalisedFace]:
    at_knot = lru_cache(2)(neutral.at_knot)
    start, step = neutral.knots[0], max(neutral.knots[1] - neutral.knots[0], 1e-9)

    def neutral_at(time: float) -> NormalisedFace:
        place = float((time - start) / step)
        knot = min(int(place), len(neutral.knots) - 2)
        return at_knot(knot).towards(at_knot(knot + 1), place - knot)

    return neutral_at
