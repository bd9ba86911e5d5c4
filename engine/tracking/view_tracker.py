"""Measures the face in one camera's frames."""

from dataclasses import dataclass, replace

import numpy as np

from facewire.calibration.camera import Camera
from facewire.core.arrays import Floats
from facewire.engine.model.face_model import Response, VisibilityNetworks
from facewire.engine.tracking.action_fit import ViewDistances
from facewire.engine.tracking.distances import PART_OF
from facewire.engine.tracking.expression import ActionEstimate, ExpressionReader, read_alone
from facewire.engine.tracking.normalisation import NormalisedFace, Normaliser, upright
from facewire.engine.tracking.visibility import Hidden, VisibilityEstimator
from facewire.wire.messages import Crop, View

MAX_EXTRAPOLATION_S = 0.2  # a face's speed is no guide over more than this


@dataclass(frozen=True, slots=True, eq=False)
class Measurement:
    time: float
    rays: Floats  # (L, 2)
    known_error: Floats  # (2L,) as in `Observation`
    upright: Floats  # (2, 2) likewise
    facing: Floats  # (2,) as in `NormalisedFace`
    actions: Floats  # (52,) as the networks read them
    errors: Floats  # (52,) as in `ActionEstimate`
    crop: Crop
    visible: Floats  # (5,) each region's
    hidden: Hidden
    rigid: bool = False  # only the head has moved since the last one, so the reading is the same
    extrapolated: float = 0.0  # how far the rays have been moved from what the crop shows


class ViewTracker:
    """Each camera sees the skin differently, so each learns a neutral face of its own."""

    def __init__(
        self,
        response: Response,
        visibility: VisibilityNetworks,
        normaliser: Normaliser,
        neutral: Floats | None,
    ) -> None:
        self._visibility = VisibilityEstimator(visibility)
        self._points, self._normaliser = response.points, normaliser
        self.expression = ExpressionReader(response.actions, neutral)
        self._actions = response.actions
        self._estimate: ActionEstimate | None = None
        self._known_error: Floats = np.zeros(0)  # which follows from it
        self._reference_mm: Floats | None = None
        self.latest: Measurement | None = None
        self._previous: Measurement | None = None

    def measure(self, view: View, camera: Camera, elapsed_s: float | None) -> Measurement:
        """`elapsed_s` is None for a photo."""
        assert view.points is not None and view.crop is not None
        points, crop = view.points.astype(np.float32, copy=False), view.crop
        shape, facing = self._normaliser.align(points)

        def face() -> tuple[NormalisedFace, Hidden]:
            skin = self._normaliser.unwrap(points, crop)
            self._visibility.step(view, skin, facing)
            return skin.on(shape, facing), self._visibility.hidden

        rigid = False
        if elapsed_s is None:
            expression = read_alone(self._actions, *face())
        elif (
            self._estimate
            and self._visibility.is_settled
            and self.expression.skips(shape, facing, elapsed_s)
        ):
            expression, rigid = self._estimate, True
        else:
            expression = self.expression.read(shape, facing, face, elapsed_s)
        if expression is not self._estimate:
            self._known_error = expression.error_features @ self._points.error_from_features
        self._previous, self._estimate = self.latest, expression
        self.latest = Measurement(
            time=view.time,
            visible=self._visibility.visible,
            hidden=self._visibility.hidden,
            rays=camera.rays(points.take(self._points.chosen, axis=0)[:, :2]),
            known_error=self._known_error,
            upright=upright(points),
            facing=facing,
            actions=expression.actions,
            crop=crop,
            errors=expression.errors,
            rigid=rigid,
        )
        return self.latest

    def distances(self, seen_mm: Floats, by_action: Floats, weights: Floats) -> ViewDistances:
        """Compares the latest frame's distances (M,) with those of the reference faces."""
        assert self.latest is not None and self._estimate is not None
        reference = self._estimate.reference
        learners = [self.expression.learners[part] for part in PART_OF]
        if self._reference_mm is None:
            self._reference_mm = seen_mm - by_action @ (self.latest.actions - reference)
        shares = np.array([learner.share for learner in learners])
        self._reference_mm = self._reference_mm + shares * (seen_mm - self._reference_mm)
        facing = self.latest.facing
        facings = np.array([of.neutral.face.facing if of.neutral else facing for of in learners])
        resting = self._reference_mm - by_action @ reference
        turn = np.hypot(*(facings - facing).T)
        return ViewDistances(seen_mm, resting, turn, weights, learners[0].pinned)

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
        return replace(
            now,
            time=time,
            rays=now.rays + shift,
            extrapolated=float(np.linalg.norm(shift.mean(axis=0))),
            known_error=now.known_error + share * (now.known_error - before.known_error),
            # Expressions stop too suddenly to be extrapolated.
            actions=now.actions + max(min(share, 0), -1) * (now.actions - before.actions),
        )
