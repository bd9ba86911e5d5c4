"""Measures the face in one camera's frames."""

from dataclasses import dataclass

import numpy as np

from facewire.calibration.camera import Camera
from facewire.core.arrays import Floats
from facewire.engine.model.face_model import Response
from facewire.engine.tracking.expression import ExpressionReader
from facewire.engine.tracking.normalisation import Normaliser, upright
from facewire.wire.messages import Crop

MAX_EXTRAPOLATION_S = 0.2  # a face's speed is no guide over more than this


@dataclass(frozen=True, slots=True, eq=False)
class Measurement:
    time: float
    rays: Floats  # (L, 2)
    known_error: Floats  # (2L,) as in `Observation`
    upright: Floats  # (2, 2) likewise
    facing: Floats  # (2,) as in `NormalisedFace`
    actions: Floats  # (52,)
    crop: Crop
    extrapolated: float = 0.0  # how far the rays have been moved from what the crop shows
    emotions: Floats | None = None  # as in `ActionEstimate`


class ViewTracker:
    """Each camera sees the skin differently, so each learns a neutral face of its own."""

    def __init__(self, response: Response, normaliser: Normaliser, neutral: Floats | None) -> None:
        self._points, self._normaliser = response.points, normaliser
        self.expression = ExpressionReader(response.actions, neutral)
        self.latest: Measurement | None = None
        self._previous: Measurement | None = None

    def measure(
        self, points: Floats, crop: Crop, camera: Camera, time: float, elapsed_s: float | None
    ) -> Measurement:
        """`elapsed_s` is None for a photo."""
        points = points.astype(np.float32, copy=False)
        face = self._normaliser.read(points, crop)
        if elapsed_s is None:
            expression = self.expression.read_alone(face)
        else:
            expression = self.expression.read(face, elapsed_s)
        self._previous = self.latest
        self.latest = Measurement(
            time=time,
            rays=camera.rays(points.take(self._points.chosen, axis=0)[:, :2]),
            known_error=self._known_error(expression.error_features),
            upright=upright(points),
            facing=face.facing,
            actions=expression.actions,
            crop=crop,
            emotions=expression.emotions,
        )
        return self.latest

    def _known_error(self, error_features: Floats | None) -> Floats:
        matrix = self._points.error_from_clues
        return np.zeros(matrix.shape[1]) if error_features is None else error_features @ matrix

    def at(self, time: float) -> Measurement:
        """The latest measurement, extrapolated linearly to a nearby time."""
        now, before = self.latest, self._previous
        assert now is not None
        if (
            before is None
            or time == now.time
            or not 0 < now.time - before.time < MAX_EXTRAPOLATION_S
        ):
            return now
        share = min(max((time - now.time) / (now.time - before.time), -1.5), 1.5)
        shift = share * (now.rays - before.rays)
        return Measurement(
            time=time,
            rays=now.rays + shift,
            crop=now.crop,
            extrapolated=float(np.linalg.norm(shift.mean(axis=0))),
            known_error=now.known_error + share * (now.known_error - before.known_error),
            upright=now.upright,
            facing=now.facing,
            # Expressions stop too suddenly to be extrapolated.
            actions=now.actions + max(min(share, 0), -1) * (now.actions - before.actions),
        )
