"""Loads the faces of a job and plans their motion. `write.py` writes the result."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from facewire.assets.meshes.formats import MESH_SUFFIXES
from facewire.assets.meshes.read import read_mesh
from facewire.core.actions import ACTIONS
from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.core.geometry import nearest_rotation
from facewire.offline.animate.expression import EmotionMix, clamp_actions, named_actions
from facewire.offline.animate.job import AnimateJob
from facewire.offline.animate.motion import FaceMotion, ease_in
from facewire.offline.animate.photo.detection import find_face
from facewire.offline.animate.photo.subject import PhotoSubject
from facewire.offline.animate.pixels import Photo, read_photo
from facewire.offline.animate.prototype_file import read_prototypes
from facewire.offline.animate.resources import ModelResources
from facewire.offline.animate.subject import Subject

_DEFAULT_SECONDS = 2.0  # long enough to watch the face ease into an expression
_MAX_FRAMES = 100_000  # bounds memory; nearly an hour at 30 fps
_CHOOSE = "Choose one with --face N, from 1 at the left to {}."


@dataclass(frozen=True, slots=True, eq=False)
class Animation:
    """Everything that is needed to write the output, read and checked."""

    subject: Subject
    donor: Subject | None  # whose proportions the subject takes
    motion: FaceMotion
    notes: tuple[str, ...]  # for the user

    def pictures(self, side: int | None = None) -> Iterator[Photo]:
        """Each frame, at most `side` pixels long."""
        return self.subject.pictures(self.motion, self.donor, side)


def plan_animation(
    resources: ModelResources, source: Path | Photo, job: AnimateJob, *, still: bool
) -> Animation:
    """`still` asks for one frame. Names are checked before any face is fitted."""
    learnt = read_prototypes(job.prototypes, resources) if job.prototypes else {}
    emotions = EmotionMix({} if job.library else job.emotions, learnt)
    actions = named_actions(job.actions)

    subject = _load_subject(resources, source, job.face, _CHOOSE, expressive=job.neutral)
    donor = _load_subject(resources, job.looks) if job.looks else None
    if job.like:
        loaded = donor if job.like == job.looks else None
        actions = actions + (loaded or _load_subject(resources, job.like)).actions
    base, envelope, notes = _base_motion(resources, subject, job, still)

    emotion_actions, offsets = emotions.at(resources, subject.identity, envelope)
    targets, weights = base.targets, base.weights
    if offsets.any():
        targets, weights = np.concatenate([targets, offsets[None]]), np.c_[weights, envelope]
    motion = replace(
        base,
        relaxed=envelope * (job.replaces and not job.keep),
        reshaped=envelope * (donor is not None),
        actions=clamp_actions(base.actions + emotion_actions + np.outer(envelope, actions)),
        targets=targets,
        weights=weights,
    )
    return Animation(subject, donor, motion, notes)


def _load_subject(
    resources: ModelResources,
    source: Path | Photo,
    choice: int | None = None,
    advice: str = "Crop it to one.",
    *,
    expressive: bool = False,
) -> Subject:
    name = "the image" if isinstance(source, Photo) else str(source)
    if isinstance(source, Path) and source.suffix.lower() in MESH_SUFFIXES:
        from facewire.offline.animate.scan.subject import ScanSubject

        return ScanSubject(resources, read_mesh(source), name)
    photo = source if isinstance(source, Photo) else read_photo(source)
    points = find_face(resources, photo.pixels, name, choice, advice)
    return PhotoSubject(resources, photo, points, expressive=expressive)


def _base_motion(
    resources: ModelResources, subject: Subject, job: AnimateJob, still: bool
) -> tuple[FaceMotion, Floats, tuple[str, ...]]:
    """The motion of the take or the library, or else frames at rest.

    Also returns the envelope (T,) with which the named expression is added, and notes.
    """

    def at_rest(times: Floats) -> FaceMotion:
        return FaceMotion(
            times=times,
            relaxed=np.zeros(len(times)),
            reshaped=np.zeros(len(times)),
            actions=np.zeros((len(times), len(ACTIONS))),
            targets=np.zeros((0, *resources.head.mean.shape)),
            weights=np.zeros((len(times), 0)),
        )

    if job.take:
        times, actions, rotations = _read_take(job)
        motion = replace(at_rest(times), actions=actions, rotations=rotations)
        return motion, np.ones(len(times)), ()
    if job.library:
        from facewire.offline.animate.library import library_motion

        ((emotion, strength),) = job.emotions.items()
        name, times, targets, weights = library_motion(
            job.library, emotion, resources.head, subject.neutral, job.seconds
        )
        motion = replace(at_rest(times), targets=targets, weights=strength * weights)
        return motion, np.ones(len(times)), (f"The best match in the library is {name}.",)
    if still:
        return at_rest(np.zeros(1)), np.ones(1), ()
    seconds = job.seconds or _DEFAULT_SECONDS
    if seconds * job.fps > _MAX_FRAMES:
        raise UserError(f"That would be over {_MAX_FRAMES:,} frames. Make it shorter.")
    times, envelope = ease_in(seconds, job.fps)
    return at_rest(times), envelope, ()


def _read_take(job: AnimateJob) -> tuple[Floats, Floats, Floats]:
    """A take's times (T,), actions (T, 52), and rotations (T, 3, 3) from its mean pose."""
    from facewire.live.jobs import CaptureJob, EngineJob
    from facewire.live.performance import read_performance
    from facewire.offline.export.states import held_fits, timeline

    capture = CaptureJob(
        source=job.take, landmarker=job.landmarker, fps=job.fps, seconds=job.seconds
    )
    performance = read_performance(capture, EngineJob())
    if not any(state.fit for state in performance.states):
        raise UserError(f"No face was found in {job.take}. Name a recording of one.")
    fits = held_fits(performance.states)
    rotations = np.array([fit.rotation for fit in fits])
    return (
        timeline(performance.states, performance.fps),
        np.array([fit.actions for fit in fits]),
        nearest_rotation(rotations.mean(axis=0)).T @ rotations,
    )
