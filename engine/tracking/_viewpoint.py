"""One camera's view of the person, from frame to frame."""

from dataclasses import dataclass

import numpy as np

from facewire._arrays import Floats
from facewire.calibration._camera import Camera
from facewire.engine.model._face_model import Response
from facewire.engine.tracking._expression import ExpressionReader
from facewire.engine.tracking._reading import Reader, upright
from facewire.wire._messages import Crop

LONGEST_REACH_S = 0.2  # a face's speed is no guide over more than this


@dataclass(frozen=True, slots=True, eq=False)
class Sighting:
    time: float
    rays: Floats  # (L, 2)
    known_error: Floats  # (2L,)
    upright: Floats  # (2, 2)
    facing: Floats  # (2,)
    actions: Floats  # (52,)
    crop: Crop
    carried: float = 0.0  # how far the rays have been moved from what the crop shows
    emotions: Floats | None = None  # as in `Expression`


class Viewpoint:
    """Each camera sees the skin differently, so each learns a neutral face of its own."""

    def __init__(self, response: Response, reader: Reader, neutral: Floats | None) -> None:
        self._points, self._reader = response.points, reader
        self.expression = ExpressionReader(response.actions, neutral)
        self.latest: Sighting | None = None
        self._previous: Sighting | None = None

    def see(
        self, points: Floats, crop: Crop, camera: Camera, time: float, elapsed_s: float | None
    ) -> Sighting:
        """`elapsed_s` is None for a photo."""
        points = points.astype(np.float32, copy=False)
        reading = self._reader.read(points, crop)
        if elapsed_s is None:
            expression = self.expression.read_alone(reading)
        else:
            expression = self.expression.read(reading, elapsed_s)
        self._previous = self.latest
        self.latest = Sighting(
            time=time,
            rays=camera.rays(points.take(self._points.chosen, axis=0)[:, :2]),
            known_error=self._known_error(expression.clues),
            upright=upright(points),
            facing=reading.facing,
            actions=expression.actions,
            crop=crop,
            emotions=expression.emotions,
        )
        return self.latest

    def _known_error(self, clues: Floats | None) -> Floats:
        matrix = self._points.error_from_clues
        return np.zeros(matrix.shape[1]) if clues is None else clues @ matrix

    def at(self, time: float) -> Sighting:
        """The latest sighting, carried at its present speed to a nearby time."""
        now, before = self.latest, self._previous
        assert now is not None
        if before is None or time == now.time or not 0 < now.time - before.time < LONGEST_REACH_S:
            return now
        share = min(max((time - now.time) / (now.time - before.time), -1.5), 1.5)
        shift = share * (now.rays - before.rays)
        return Sighting(
            time=time,
            rays=now.rays + shift,
            crop=now.crop,
            carried=float(np.linalg.norm(shift.mean(axis=0))),
            known_error=now.known_error + share * (now.known_error - before.known_error),
            upright=now.upright,
            facing=now.facing,
            # Expressions stop too suddenly to be carried forward.
            actions=now.actions + max(min(share, 0), -1) * (now.actions - before.actions),
        )
