"""Turns a finished fit into a `Registration`."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from facewire.core.arrays import Floats, Ints
from facewire.engine.model.face_model import FaceModel, Head, PointResponse
from facewire.engine.tracking.emotion import EmotionReader, tensor_in_weights
from facewire.offline.register.result import Picture, Registration, Surface
from facewire.offline.register.video.fit import Gathered, Solution, landmark_errors
from facewire.offline.register.video.pictures import Sculpture, expressed, look_at
from facewire.offline.register.video.shape import ZOOM_SPREAD
from facewire.offline.register.video.skin import Look
from facewire.offline.register.video.source import Footage
from facewire.offline.register.video.views import Views
from facewire.wire.messages import FaceState, Fit

NO_FACE = "No face was found."
SOMEONE_ELSE = "It shows someone else."
_WORST_M = 0.008  # a fit whose landmarks are further off on average is of no use
_NEAR_LANDMARK_M = 0.012
_WARM_UP = 40


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Fitted:
    model: FaceModel
    points: PointResponse
    footage: Footage
    frames: Ints  # (T,) of the moments
    faces: set[int]  # the frames in which anyone was seen
    views: Views
    gathered: Gathered
    solution: Solution
    sculpture: Sculpture
    adjust: Callable[[Floats], Floats]  # a profile's gains, which the meshes do not take

    def registration(self) -> Registration:
        footage, evidence = self.footage, self.gathered.evidence
        misses = landmark_errors(self.points, evidence, self.solution.unknowns)
        means = misses.mean(axis=1)
        good = np.flatnonzero(means < _WORST_M)
        fits = dict(zip(self.frames[good].tolist(), self._fits(good), strict=True))
        failures = {
            frame: SOMEONE_ELSE if frame in self.faces else footage.unread.get(frame, NO_FACE)
            for frame in range(len(footage.times))
            if frame not in fits
        }
        for moment in np.setdiff1d(np.arange(len(means)), good).tolist():
            failures[int(self.frames[moment])] = "The model does not fit the landmarks."
        errors = np.full(len(footage.times), np.nan)
        errors[self.frames[good]] = means[good]
        return Registration(
            neutral=self.sculpture.neutral,
            triangles=self.model.head.triangles,
            states=_states(footage, fits),
            errors=errors,
            surfaces=lambda: self._surfaces(good, misses),
            to_scale=self._stereo(),
            failures=failures,
            facts=self._facts(),
        )

    def _stereo(self) -> bool:
        weights = [seen.weights for seen in self.gathered.evidence.cameras]
        return len(weights) == 2 and bool(weights[0] @ weights[1])

    def _fits(self, moments: Ints) -> Iterator[Fit]:
        unknowns, evidence, points = self.solution.unknowns, self.gathered.evidence, self.points
        identity = self.sculpture.shape.astype(np.float32)
        resting = points.mean + points.identity @ unknowns.identity
        reader = EmotionReader(*tensor_in_weights(self.model.head, self.model.tensor))
        for turn, moment in enumerate(moments[:: 1 + len(moments) // _WARM_UP].tolist()):
            # So that the tensor's person is settled from the first frame on.
            reader.read(lambda: identity, self.adjust(unknowns.actions[moment]), -100.0 * turn)
        for moment in moments.tolist():
            actions = self.adjust(unknowns.actions[moment]).astype(np.float32)
            if self.gathered.emotions is None:
                emotions = reader.read(lambda: identity, actions, 0.0)
            else:
                emotions = self.gathered.emotions[moment]
            notes, pose = self.views.notes(moment), self.views.pose(moment)
            rig = next(iter(notes.values())).rig
            sliding = evidence.cameras[0].sliding(np.array([moment]))[0]
            terms = np.concatenate([unknowns.actions[moment], sliding], dtype=np.float32)
            drawn = (rig.cameras_from_rig[0] @ pose).apply(
                resting + np.tensordot(terms, points.movement, 1)
            )
            outline = self.views.lens(moment, rig.cameras[0]).project(drawn).astype(np.float32)
            yield Fit(
                confidence=max(note.confidence for note in notes.values()),
                position=pose.translation,
                rotation=pose.rotation,
                actions=actions,
                emotions=emotions,
                strength=math.sqrt(emotions @ emotions),
                outline=outline[points.outline],
                identity=identity,
            )

    def _surfaces(self, moments: Ints, misses: Floats) -> Iterator[Surface]:
        """Where stereo measures nothing, a vertex has the error of the landmark beside it."""
        head, neutral = self.model.head, self.sculpture.neutral
        unknowns, times = self.solution.unknowns, self.gathered.evidence.times
        resting = self.points.mean + self.points.identity @ unknowns.identity
        distances, nearest = cKDTree(resting).query(neutral)
        blank = np.where(distances < _NEAR_LANDMARK_M, 0, np.nan)

        def surface(
            moment: int, pictures: Sequence[Picture], vertices: Floats, errors: Floats | None
        ) -> Surface:
            errors = misses[moment, nearest] + blank if errors is None else errors
            frame = int(self.frames[moment])
            return Surface(frame=frame, vertices=vertices, errors=errors, pictures=tuple(pictures))

        if self.sculpture.displacer is None:
            for moment, pictures in self.views.film(moments):
                vertices = expressed(head, neutral, unknowns.actions[moment])
                yield surface(moment, list(pictures.values()), vertices, None)
            return

        def looks() -> Iterator[tuple[tuple[int, list[Picture]], float, Look]]:
            for moment, pictures in self.views.film(moments):
                look = look_at(head, neutral, unknowns.actions[moment], pictures)
                # Photos are not neighbours in time, whatever their timestamps.
                time = float(moment if self.footage.photos else times[moment])
                yield (moment, list(pictures.values())), time, look

        for (moment, shown), displaced in self.sculpture.displacer.run(looks()):
            yield surface(moment, shown, displaced.vertices, displaced.errors)

    def _facts(self) -> dict[str, str]:
        evidence = self.gathered.evidence
        facts = {"Cameras": "two" if self._stereo() else "one"}
        if evidence.lenses is None:
            facts["Focal length"] = "as given"
        else:
            firsts = np.unique(evidence.lenses, return_index=True)[1]
            usual = int(firsts[np.bincount(evidence.lenses).argmax()])
            facts["Focal length"] = self._focal_length(usual, evidence.lenses)
            if len(firsts) > 1:
                kind = "photo" if self.footage.photos else "shot"
                facts["Focal length"] += f" in frame {self.frames[usual]}; each {kind} has its own"
        if delay_s := self.gathered.delay_s:
            way = "older" if delay_s > 0 else "newer"
            facts["Second camera"] = f"{1000 * abs(delay_s):.0f} ms {way} than its timestamps say"
        if self.sculpture.displacer:
            share = f"{self.sculpture.measured:.0%}"
            facts["Dense stereo"] = f"measured {share} of the resting face; the rest was repaired"
        elif self._stereo():
            facts["Dense stereo"] = "none: it needs sharp pictures and an exact calibration"
        return facts

    def _focal_length(self, moment: int, lenses: Ints) -> str:
        lens = self.views.lens(moment, self.views.notes(moment)[0].rig.cameras[0])
        focal, spread = lens.matrix[0, 0], self.solution.zoom_spreads[lenses[moment]]
        fov = 2 * math.degrees(math.atan(math.hypot(lens.width, lens.height) / 2 / focal))
        how = f"estimated to about {spread:.0%}" if spread < 0.8 * ZOOM_SPREAD else "mostly assumed"
        return f"{focal:.0f} px ({fov:.0f} degrees diagonally), {how}"


def as_recorded(head: Head, footage: Footage, fits: dict[int, Fit]) -> Registration:
    """For a take of finished weights, which holds nothing to fit."""
    shape = next((fit.identity for fit in reversed(fits.values())), None)
    known = shape is not None and len(shape) == len(head.identity)
    neutral = head.neutral(shape) if known and shape is not None else head.mean
    frames = range(len(footage.times))
    return Registration(
        neutral=neutral,
        triangles=head.triangles,
        states=_states(footage, fits),
        errors=np.array([0.0 if frame in fits else np.nan for frame in frames]),
        surfaces=lambda: (
            Surface(frame=frame, vertices=expressed(head, neutral, fit.actions))
            for frame, fit in fits.items()
        ),
        to_scale=False,
        failures={f: footage.unread.get(f, NO_FACE) for f in frames if f not in fits},
        facts={"Fit": "none: the take holds no landmarks, so its weights are as recorded"},
    )


def _states(footage: Footage, fits: dict[int, Fit]) -> list[FaceState]:
    return [
        FaceState(frame=frame, time=time, captured=captured, fit=fits.get(frame))
        for frame, (time, captured) in enumerate(zip(footage.times, footage.captured, strict=True))
    ]
